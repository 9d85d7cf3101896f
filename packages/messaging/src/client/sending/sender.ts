import type { ServiceBusMessageBatch } from '@azure/service-bus'
import { isKeelsonError, KeelsonError, messageOf, type CallOptions } from '@keelson/core'
import Long from 'long'
import { hasReason } from '../../model/errors.js'
import type { AttemptOptions, Connection } from '../connection/connection.js'
import { Slots } from './slots.js'
import { toSdkMessage, type OutgoingMessage, type SdkMessage } from './wire-form.js'

/** Some of the messages of `sendMany` were not confirmed. It has the code and kind of the error that stopped it. */
export class PartialSendError extends KeelsonError {
  override name = 'PartialSendError'
  /** The positions, in the list given, of the messages that may not have been stored. All others were. */
  readonly unconfirmed: readonly number[]

  constructor(cause: unknown, unconfirmed: readonly number[], total: number) {
    const { code, kind } = isKeelsonError(cause) ? cause : ({ code: 'MESSAGING_ABORTED', kind: 'unavailable' } as const)
    super(`${unconfirmed.length} of ${total} messages were not confirmed. ${messageOf(cause)}`, { code, kind, cause })
    this.unconfirmed = unconfirmed
  }
}

// The SDK fails sends beyond 2,048 in flight, and sleeps for a second when the broker's credit runs out.
const sendsInFlight = 256
const batchesInFlight = 4
// Azure refuses a batch of more than 4,500 messages, however small.
const messagesInBatch = 4_000
// A Premium link announces the limit for one message, up to 100 MB, but a batch may have only 1 MB.
const largestBatchBytes = 1024 * 1024
const keysInFlight = 64

/** One call of `sendAll`. */
interface Run {
  messages: readonly OutgoingMessage[]
  options: CallOptions
  confirmed: Uint8Array
  failures: { error: unknown; ofBatch: boolean }[]
}

const keyOf = ({ sessionId, partitionKey }: OutgoingMessage): string | undefined => sessionId ?? partitionKey

/** Sends to one queue or topic. */
export class Sender {
  readonly #connection: Connection
  readonly #name: string
  readonly #operation: string
  readonly #slots = new Slots(sendsInFlight)
  /** Set once the entity has shown that it refuses a batch which spans its partitions. */
  #isPartitioned = false

  constructor(connection: Connection, name: string) {
    this.#connection = connection
    this.#name = name
    this.#operation = `Sending to "${name}"`
  }

  send(message: OutgoingMessage, options: CallOptions): Promise<void> {
    return this.#transmit(toSdkMessage(message), options)
  }

  /** Sends in batches that the entity takes. The deadline is for each batch. Throws a {@link PartialSendError}. */
  async sendAll(messages: readonly OutgoingMessage[], options: CallOptions): Promise<void> {
    const run: Run = { messages, options, confirmed: new Uint8Array(messages.length), failures: [] }
    const unconfirmed = (): number[] => [...messages.keys()].filter((index) => !run.confirmed[index])
    // A retried batch would overtake the ones behind it, and the order within a key matters.
    const lanes = messages.some((message) => keyOf(message) !== undefined) ? 1 : batchesInFlight
    const knewPartitioned = this.#isPartitioned
    if (!knewPartitioned) await this.#sendInBatches(run, unconfirmed(), lanes)
    if (knewPartitioned || run.failures.some(({ error, ofBatch }) => ofBatch && hasReason(error, 'REJECTED'))) {
      run.failures = []
      await this.#sendByKey(run, unconfirmed())
      // No message was at fault, so it is the entity.
      if (run.failures.length === 0) this.#isPartitioned = true
    }
    if (run.failures[0]) throw new PartialSendError(run.failures[0].error, unconfirmed(), messages.length)
  }

  /** The largest batch that the link announces. Asking opens the link, so this also proves that sending can work. */
  maxMessageBytes(options: AttemptOptions): Promise<number> {
    return this.#connection.call(this.#operation, options, async (channel, abortSignal) => {
      return (await channel.sender(this.#name).createMessageBatch({ abortSignal })).maxSizeInBytes
    })
  }

  async schedule(message: OutgoingMessage, at: Date, options: CallOptions): Promise<string> {
    const [sequenceNumber] = await this.#connection.call(this.#operation, options, (channel, abortSignal) =>
      this.#slots.run(() => channel.sender(this.#name).scheduleMessages(toSdkMessage(message), at, { abortSignal })),
    )
    return String(sequenceNumber)
  }

  cancelScheduled(sequenceNumber: string, options: CallOptions): Promise<void> {
    return this.#connection.call(`Cancelling a message on "${this.#name}"`, options, (channel, abortSignal) =>
      channel.sender(this.#name).cancelScheduledMessages(Long.fromString(sequenceNumber), { abortSignal }),
    )
  }

  #transmit(payload: SdkMessage | ServiceBusMessageBatch, options: CallOptions): Promise<void> {
    return this.#connection.callOften(this.#operation, options, (channel, abortSignal) =>
      this.#slots.run(() => {
        abortSignal.throwIfAborted()
        return channel.sender(this.#name).sendMessages(payload, { abortSignal })
      }),
    )
  }

  async #sendInBatches(run: Run, positions: readonly number[], lanes: number): Promise<void> {
    const inFlight = new Set<Promise<unknown>>()
    const messages = positions.flatMap((position) => run.messages[position] ?? []).map(toSdkMessage)
    try {
      for await (const { payload, start, end } of this.#split(messages, run.options)) {
        while (inFlight.size >= lanes) await Promise.race(inFlight)
        if (run.failures.length > 0) break
        const sending: Promise<unknown> = this.#transmit(payload, run.options)
          .then(
            () => positions.slice(start, end).forEach((position) => (run.confirmed[position] = 1)),
            (error: unknown) => run.failures.push({ error, ofBatch: end - start > 1 }),
          )
          .finally(() => inFlight.delete(sending))
        inFlight.add(sending)
      }
    } catch (error) {
      run.failures.push({ error, ofBatch: false })
    }
    await Promise.all(inFlight)
  }

  /** With duplicate detection the id chooses the partition of a message without a key, so each of those goes alone. */
  async #sendByKey(run: Run, positions: readonly number[]): Promise<void> {
    const groups = new Map<string | number, number[]>()
    for (const position of positions) {
      const message = run.messages[position]
      const key = (message && keyOf(message)) ?? position
      if (!groups.get(key)?.push(position)) groups.set(key, [position])
    }
    const remaining = groups.values()
    const work = async (): Promise<void> => {
      for (const group of remaining) if (run.failures.length === 0) await this.#sendInBatches(run, group, 1)
    }
    await Promise.all(Array.from({ length: keysInFlight }, work))
  }

  #createBatch(options: CallOptions): Promise<ServiceBusMessageBatch> {
    return this.#connection.call(this.#operation, options, async (channel, abortSignal) => {
      const sender = channel.sender(this.#name)
      const batch = await sender.createMessageBatch({ abortSignal })
      if (batch.maxSizeInBytes <= largestBatchBytes) return batch
      return sender.createMessageBatch({ abortSignal, maxSizeInBytes: largestBatchBytes })
    })
  }

  async *#split(
    messages: readonly SdkMessage[],
    options: CallOptions,
  ): AsyncGenerator<{ payload: SdkMessage | ServiceBusMessageBatch; start: number; end: number }> {
    if (messages.length === 1 && messages[0]) {
      yield { payload: messages[0], start: 0, end: 1 }
      return
    }
    for (let start = 0, end = 0; start < messages.length; start = end) {
      const batch = await this.#createBatch(options)
      let next = messages[end]
      while (next && batch.count < messagesInBatch && batch.tryAddMessage(next)) next = messages[++end]
      // A message that fits no batch may still fit alone. The broker decides.
      if (next && batch.count === 0) yield { payload: next, start, end: ++end }
      else yield { payload: batch, start, end }
    }
  }
}

/** Makes a function that gives the one sender of each queue or topic. */
export function senderCache(connection: Connection): (name: string) => Sender {
  const senders = new Map<string, Sender>()
  return (name) => {
    const sender = senders.get(name) ?? new Sender(connection, name)
    senders.set(name, sender)
    return sender
  }
}
