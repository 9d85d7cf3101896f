import { KeelsonError } from '@keelson/core'

/** `offset` counts from 0, and the position in the message from 1. */
export function syntaxError(offset: number, problem: string): KeelsonError {
  return new KeelsonError(`Invalid SQL at position ${offset + 1}: ${problem}`, {
    code: 'MESSAGING_INVALID_SQL',
    kind: 'invalid',
  })
}

export function evaluationError(problem: string): KeelsonError {
  return new KeelsonError(`The SQL rule failed on this message: ${problem}`, {
    code: 'MESSAGING_SQL_EVALUATION_FAILED',
    kind: 'invalid',
  })
}
