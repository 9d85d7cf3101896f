import { KeelsonError } from '@keelson/core'

/** `offset` counts from 0, and the position in the message from 1. */
export function syntaxError(offset: number, problem: string): KeelsonError {
  return new KeelsonError(`Invalid SQL at position ${offset + 1}: ${problem}`, {
    code: 'MESSAGING_INVALID_SQL',
    kind: 'invalid',
  })
}

/** `problem` is in .NET's words where Azure's are known, since it becomes a dead letter's description. */
export function evaluationError(problem: string): KeelsonError {
  return new KeelsonError(problem, {
    code: 'MESSAGING_SQL_EVALUATION_FAILED',
    kind: 'invalid',
  })
}
