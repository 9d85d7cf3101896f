import { isError, messageOf } from '@keelson/core'
import type { DependencyFailure } from './classify-failure.js'
import { abandon, deadLetter, retryLater, type Outcome } from '../../model/outcomes.js'

export interface Failure {
  error: unknown
  dependency: DependencyFailure | undefined
  isLastDelivery: boolean
  /** Whether the delivery limit was read from the broker, rather than assumed. */
  limitIsKnown: boolean
  deadLetterOnFailure: boolean | string | undefined
  /** Of the option `retries`. */
  delaysMs?: readonly number[]
  attempt: number
  /** Of a request. */
  timeLeftMs?: number
}

/** The error and its causes in one line: `fetch failed` alone tells an operator nothing. */
export function describeFailure(error: unknown): string {
  const messages: string[] = []
  for (let link = error; link !== undefined && messages.length < 4; link = isError(link) ? link.cause : undefined) {
    messages.push(messageOf(link))
  }
  return messages.join(': ')
}

/** Chooses the settlement of a message whose handler threw. */
export function failureOutcome(failure: Failure): Outcome {
  const { error, dependency, isLastDelivery, limitIsKnown, deadLetterOnFailure, delaysMs = [] } = failure
  const description = describeFailure(error)
  if (!dependency && deadLetterOnFailure)
    return deadLetter(deadLetterOnFailure === true ? 'ProcessingFailed' : deadLetterOnFailure, description)
  const reason = dependency && (dependency === 'timeout' ? 'HttpRequestTimeout' : 'HttpRequestFailed')
  if (delaysMs.length > 0) {
    const delayMs = delaysMs[failure.attempt - 1] ?? Infinity
    return delayMs < (failure.timeLeftMs ?? Infinity)
      ? retryLater(delayMs)
      : deadLetter(reason ?? 'RetriesExhausted', description)
  }
  if (reason) return isLastDelivery ? deadLetter(reason, description) : abandon()
  // The broker would do the same after an abandon, but without saying what went wrong.
  return isLastDelivery && limitIsKnown ? deadLetter('MaxDeliveryCountExceeded', description) : abandon()
}
