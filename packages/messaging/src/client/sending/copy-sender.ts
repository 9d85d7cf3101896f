import type { CallOptions } from '@keelson/core'
import { decodeText, entriesOf, itemsOf } from '../../model/amqp/encoding.js'
import { encodeDataSection, fieldIndex, joinSections, splitSections } from '../../model/amqp/sections.js'
import { hasReason } from '../../model/errors.js'
import type { Connection } from '../connection/connection.js'
import { transferEncoded } from '../connection/encoded-messages.js'
import { Slots } from './slots.js'

// A Premium link announces the limit for one message, up to 100 MB, but a batch may have only 1 MB and 4,500 messages.
const largestBatchBytes = 1024 * 1024
const messagesInBatch = 4_000
const sectionOverhead = 8
const sendsInFlight = 64

/** Why a copy was not confirmed, or undefined when the broker has stored it. */
export type SendFailure = { error: unknown } | undefined

/** The broker's verdict on these very bytes, which says nothing about other messages. */
export const isRefusedMessage = (error: unknown): boolean =>
  hasReason(error, 'REJECTED') || hasReason(error, 'MESSAGE_TOO_LARGE')

/** A batch's envelope repeats what places its first message. */
function envelopeOf(first: Buffer): Buffer {
  const { annotations, properties } = splitSections(first)
  return joinSections({ annotations, properties, body: [] })
}

function orderingKey(copy: Buffer): string | undefined {
  const { annotations, properties } = splitSections(copy)
  return (
    decodeText(itemsOf(properties)[fieldIndex.sessionId]) ??
    decodeText(entriesOf(annotations).get('x-opt-partition-key'))
  )
}

/** Sends encoded messages, as `exactCopy` makes them, to one queue or topic. */
export class CopySender {
  readonly #connection: Connection
  readonly #name: string
  readonly #operation: string
  readonly #slots = new Slots(sendsInFlight)
  #takesBatches = true

  constructor(connection: Connection, name: string) {
    this.#connection = connection
    this.#name = name
    this.#operation = `Sending to "${name}"`
  }

  /** Resolves once the broker has stored the message. */
  send(copy: Buffer, options: CallOptions): Promise<void> {
    return this.#transfer(copy, false, options)
  }

  /** The largest message that the entity takes. Asking opens the link, so this also proves that sending can work. */
  maxMessageBytes(options: CallOptions): Promise<number> {
    return this.#connection.call(this.#operation, options, async (channel, abortSignal) => {
      const sender = channel.sender(this.#name)
      const { maxSizeInBytes } = await sender.createMessageBatch({ abortSignal })
      // From 7.10 the SDK reports the limit for a batch here, and only its link knows the one for a message.
      const { _sender } = sender as { _sender?: { link?: { maxMessageSize?: number } } }
      return _sender?.link?.maxMessageSize || maxSizeInBytes || Infinity
    })
  }

  /**
   * Sends in batches, keeping each session's order, and gives the fate of each message. A refused batch is sent again one
   * by one, so a message that the broker refuses fails alone. Any other failure is also that of all behind it.
   */
  async sendAll(copies: readonly Buffer[], options: CallOptions): Promise<SendFailure[]> {
    const fates: SendFailure[] = []
    try {
      const limit = Math.min(await this.maxMessageBytes(options), largestBatchBytes)
      while (fates.length < copies.length) {
        const rest = copies.slice(fates.length)
        const sent = await (this.#takesBatches ? this.#sendBatch(rest, limit, options) : this.#sendEach(rest, options))
        fates.push(...sent)
        const fatal = sent.find((fate) => fate && !isRefusedMessage(fate.error))
        if (fatal) throw fatal.error
      }
    } catch (error) {
      while (fates.length < copies.length) fates.push({ error })
    }
    return fates
  }

  /** Sends as many from the front as fit. */
  async #sendBatch(copies: readonly Buffer[], limit: number, options: CallOptions): Promise<SendFailure[]> {
    const envelope = envelopeOf(copies[0] ?? Buffer.alloc(0))
    let size = envelope.length
    const end = copies.findIndex(
      (copy, index) => (size += copy.length + sectionOverhead) > limit || index === messagesInBatch,
    )
    const batch = end < 0 ? copies : copies.slice(0, Math.max(end, 1))
    if (batch.length === 1) return this.#sendEach(batch, options)
    try {
      await this.#transfer(Buffer.concat([envelope, ...batch.map(encodeDataSection)]), true, options)
      return batch.map(() => undefined)
    } catch (error) {
      if (!isRefusedMessage(error)) throw error
      const fates = await this.#sendEach(batch, options)
      // No message was at fault, so it is the entity: a partitioned one refuses a batch that spans its partitions.
      if (fates.every((fate) => !fate)) this.#takesBatches = false
      return fates
    }
  }

  #sendEach(copies: readonly Buffer[], options: CallOptions): Promise<SendFailure[]> {
    const lastByKey = new Map<string, Promise<SendFailure>>()
    const attempt = (copy: Buffer): Promise<SendFailure> =>
      this.send(copy, options).then(
        () => undefined,
        (error: unknown) => ({ error }),
      )
    return Promise.all(
      copies.map((copy) => {
        const key = orderingKey(copy)
        if (key === undefined) return attempt(copy)
        const sending = Promise.resolve(lastByKey.get(key)).then((before) =>
          before && !isRefusedMessage(before.error) ? before : attempt(copy),
        )
        lastByKey.set(key, sending)
        return sending
      }),
    )
  }

  #transfer(encoded: Buffer, isBatch: boolean, options: CallOptions): Promise<void> {
    return this.#slots.run(() =>
      this.#connection.call(this.#operation, options, (channel, abortSignal) =>
        transferEncoded(channel.sender(this.#name), encoded, isBatch, abortSignal),
      ),
    )
  }
}

/** Makes a function that gives the one copy sender of each queue or topic. */
export function copySenderCache(connection: Connection): (name: string) => CopySender {
  const senders = new Map<string, CopySender>()
  return (name) => {
    const sender = senders.get(name) ?? new CopySender(connection, name)
    senders.set(name, sender)
    return sender
  }
}
