import type { Logger } from '@keelson/core'
import { decode, decodeText, itemsOf } from '../../model/amqp/encoding.js'
import { fieldIndex, sectionCode, sectionCodes, splitSections } from '../../model/amqp/sections.js'
import { readPlainValues } from '../../model/messages/plain-values.js'
import type { Properties } from '../../model/messages/properties.js'
import type { Content } from '../message/content.js'

/** What has happened to one message in the emulator. */
export interface EmulatorEvent {
  /** `sent` also covers a message that is scheduled, or dropped as a duplicate. */
  kind: 'sent' | 'completed' | 'deadLettered'
  /** The queue or topic that it was sent to, or the queue or subscription that it has left. */
  entityPath: string
  messageId: string
  subject?: string
  sessionId?: string
  /** A dead letter's include `DeadLetterReason` and `DeadLetterErrorDescription`. */
  properties: Properties
  /** The body's data sections, or a value that is text or bytes. A list or map stays in its AMQP encoding. */
  bytes: Buffer
}

function bodyOf({ body }: Content): Buffer {
  const parts = splitSections(body).body.filter((section) => sectionCode(section) !== sectionCodes.sequence)
  const values = parts.map((section) => decode(section))
  return Buffer.concat(
    values.flatMap((value) => (typeof value === 'string' || Buffer.isBuffer(value) ? Buffer.from(value) : [])),
  )
}

function describe(content: Content): Omit<EmulatorEvent, 'kind' | 'entityPath'> {
  return {
    messageId: content.messageId,
    subject: decodeText(itemsOf(content.properties)[fieldIndex.subject]),
    sessionId: content.sessionId,
    properties: readPlainValues(content.applicationProperties).properties,
    bytes: bodyOf(content),
  }
}

export class Observers {
  readonly #entries = new Set<{ listener: (event: EmulatorEvent) => void }>()
  readonly #logger: Logger

  constructor(logger: Logger) {
    this.#logger = logger
  }

  add(listener: (event: EmulatorEvent) => void): () => void {
    const entry = { listener }
    this.#entries.add(entry)
    return () => void this.#entries.delete(entry)
  }

  tell(kind: EmulatorEvent['kind'], entityPath: string, content: Content): void {
    for (const { listener } of this.#entries) {
      try {
        listener({ kind, entityPath, ...describe(content) })
      } catch (err) {
        this.#logger.error({ err }, 'An observer of the emulator threw.')
      }
    }
  }
}
