import { setImmediate } from 'node:timers/promises'
import type { ServiceBusReceivedMessage, ServiceBusReceiver } from '@azure/service-bus'
import type { Outcome } from '../model/outcomes.js'

/**
 * Sends one settlement. `onWritten` is called once it is safe to settle another message, before the broker has answered.
 *
 * rhea, under the SDK, merges neighbouring deliveries that are settled in one tick into one frame with the first one's
 * outcome, so a failed message can be completed and lost. Anything but a completion therefore gets a tick to itself.
 */
export function settle(
  receiver: ServiceBusReceiver,
  message: ServiceBusReceivedMessage,
  outcome: Outcome,
  onWritten?: () => void,
): Promise<void> {
  if (outcome.action !== 'complete') return settleAlone(receiver, message, outcome, onWritten)
  const confirmed = receiver.completeMessage(message)
  onWritten?.()
  return confirmed
}

async function settleAlone(
  receiver: ServiceBusReceiver,
  message: ServiceBusReceivedMessage,
  outcome: Outcome,
  onWritten?: () => void,
): Promise<void> {
  await setImmediate()
  const confirmed =
    outcome.action === 'deadLetter'
      ? receiver.deadLetterMessage(message, {
          deadLetterReason: outcome.reason,
          deadLetterErrorDescription: outcome.description ?? '',
        })
      : receiver.abandonMessage(message, outcome.action === 'abandon' ? outcome.properties : undefined)
  await Promise.all([confirmed, setImmediate().then(onWritten)])
}
