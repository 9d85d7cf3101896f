import type { EmulatorEvent } from '@keelson/messaging/emulator'

/** A message as the broker saw it. */
export interface SeenMessage {
  /** A queue, a topic or `topic/subscriptions/name`. */
  entity: string
  messageId: string
  subject?: string
  sessionId?: string
  properties: Record<string, string | number | boolean | Date | null>
  /** Parsed if it is JSON, and otherwise the bytes. No codec is applied, so an envelope is still around it. */
  body: unknown
}

/** A message that went to a dead-letter queue, by a handler's word or by the broker's. */
export interface DeadLetter extends SeenMessage {
  reason?: string
  description?: string
}

/** What happened in the broker, each list in order. */
export interface Traffic {
  /** What was sent to a queue or topic, by the service, its outbox or the test. */
  sent: SeenMessage[]
  /** What a receiver completed. A message to a topic is here once for each subscription. */
  handled: SeenMessage[]
  /** Deliveries that ended in a delayed retry. They are not among the handled, and their copies not among the sent. */
  retried: SeenMessage[]
  deadLettered: DeadLetter[]
}

export const entityName = (path: string): string => path.replace(/\/subscriptions\//i, '/subscriptions/')

const noTraffic = (): Traffic => ({ sent: [], handled: [], retried: [], deadLettered: [] })

function parseBody(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString())
  } catch {
    return bytes
  }
}

/** The same for a delivery and for the copy that retries it. A subscription's copies wait in a queue of their own. */
function retryKey({ entityPath, messageId, properties }: EmulatorEvent): string {
  const queue = entityPath.toLowerCase().replace(/\/subscriptions\/(.+)$/, '--$1--retries')
  return `${queue} ${String(properties['x-original-message-id'] ?? messageId)}`
}

export class Journal {
  /** Grows with each event, so that a reader can tell whether anything happened meanwhile. */
  length = 0
  #traffic = noTraffic()
  readonly #retrying = new Set<string>()

  note(event: EmulatorEvent): void {
    this.length++
    const { kind, entityPath, bytes, ...headers } = event
    const message = { entity: entityName(entityPath), ...headers, body: parseBody(bytes) }
    const { sent, handled, retried, deadLettered } = this.#traffic
    const { properties, messageId } = headers
    if (kind === 'deadLettered') {
      const [reason, description] = [properties.DeadLetterReason, properties.DeadLetterErrorDescription]
      deadLettered.push({ ...message, reason: reason?.toString(), description: description?.toString() })
    } else if (kind === 'completed') {
      ;(this.#retrying.delete(retryKey(event)) ? retried : handled).push(message)
    } else if (properties['x-retry-id'] === messageId) {
      // The bus sends the copy first, and then completes the delivery.
      this.#retrying.add(retryKey(event))
    } else {
      sent.push(message)
    }
  }

  take(): Traffic {
    const traffic = this.#traffic
    this.#traffic = noTraffic()
    return traffic
  }
}
