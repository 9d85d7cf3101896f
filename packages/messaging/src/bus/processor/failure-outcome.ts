import { isError, messageOf } from '@keelson/core'
import type { DependencyFailure } from './classify-failure.js'
import { abandon, deadLetter, type Outcome } from '../../model/outcomes.js'

export interface Failure {
  error: unknown
  dependency: DependencyFailure | undefined
  isLastDelivery: boolean
  /** Whether the delivery limit was read from the broker, rather than assumed. */
  limitIsKnown: boolean
  deadLetterOnFailure: boolean | string | undefined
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
export function failureOutcome({
  error,
  dependency,
  isLastDelivery,
  limitIsKnown,
  deadLetterOnFailure,
}: Failure): Outcome {
  const description = describeFailure(error)
  if (dependency) {
    return isLastDelivery
      ? deadLetter(dependency === 'timeout' ? 'HttpRequestTimeout' : 'HttpRequestFailed', description)
      : abandon()
  }
  if (deadLetterOnFailure)
    return deadLetter(deadLetterOnFailure === true ? 'ProcessingFailed' : deadLetterOnFailure, description)
  // The broker would do the same after an abandon, but without saying what went wrong.
  return isLastDelivery && limitIsKnown ? deadLetter('MaxDeliveryCountExceeded', description) : abandon()
}
