import { KeelsonError } from '@keelson/core/portable'

/** A mistake in the program, as opposed to invalid data, which is never thrown. */
export function misuse(
  reason: 'INVALID_RULE' | 'INVALID_EXPRESSION' | 'NO_RULES' | 'ASYNC_RULE',
  message: string,
): KeelsonError {
  return new KeelsonError(message, { code: `VALIDATION_${reason}`, kind: 'internal' })
}
