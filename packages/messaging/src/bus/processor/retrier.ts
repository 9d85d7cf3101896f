import { encodedOf } from '../../client/connection/encoded-messages.js'
import type { CopySender } from '../../client/sending/copy-sender.js'
import { derivedId } from '../../model/messages/derived-id.js'
import { exactCopy } from '../../model/messages/exact-copy.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { Delivery } from './delivery.js'

/** Resolves once the broker has stored a copy that is due after `delayMs`. `remainingMs` is a request's time from now. */
export type Retrier = (delivery: Delivery, delayMs: number, remainingMs?: number) => Promise<void>

export function createRetrier(sender: CopySender): Retrier {
  return async ({ context, message, source }, delayMs, remainingMs) => {
    // A new id passes duplicate detection. After a crash the same entry gives the same id, so its second copy does not.
    const messageId = derivedId(source.path.toLowerCase(), context.sequenceNumber, context.messageId, context.attempt)
    const copy = exactCopy(encodedOf(message), {
      messageId,
      scheduledAt: new Date(Date.now() + delayMs),
      properties: {
        [propertyNames.originalMessageId]: context.properties[propertyNames.originalMessageId] ?? context.messageId,
        [propertyNames.retryId]: messageId,
        [propertyNames.retryAttempt]: context.attempt + 1,
        ...(remainingMs !== undefined && { [propertyNames.timeoutMs]: Math.ceil(remainingMs - delayMs) }),
      },
    })
    await sender.send(copy, { signal: context.signal })
  }
}
