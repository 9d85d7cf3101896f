import type { ServiceBusMessage, ServiceBusMessageBatch } from '@azure/service-bus'
import { isKeelsonError, KeelsonError, messageOf, type CallOptions } from '@keelson/core'
import Long from 'long'
import type { Connection } from '../connection/connection.js'
import { Slots } from './slots.js'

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

/** Sends to one queue or topic. */
export class Sender {
  readonly #connection: Connection
  readonly #name: string
  readonly #operation: string
  readonly #slots = new Slots(sendsInFlight)

  constructor(connection: Connection, name: string) {
    this.#connection = connection
    this.#name = name
    this.#operation = `Sending to "${name}"`
  }

  send(payload: ServiceBusMessage | ServiceBusMessageBatch, options: CallOptions): Promise<void> {
    return this.#connection.call(this.#operation, options, (channel, abortSignal) =>
      this.#slots.run(async () => {
        abortSignal.throwIfAborted()
        await channel.sender(this.#name).sendMessages(payload, { abortSignal })
      }),
    )
  }

  /** Sends in batches that fit the link. The deadline is for each batch. Throws a {@link PartialSendError}. */
  async sendAll(messages: readonly ServiceBusMessage[], options: CallOptions): Promise<void> {
    // A retried batch would overtake the ones behind it, and a session's order matters.
    const lanes = messages.some(({ sessionId }) => sessionId !== undefined) ? 1 : batchesInFlight
    const confirmed = new Uint8Array(messages.length)
    const inFlight = new Set<Promise<unknown>>()
    const failures: unknown[] = []
    try {
      for await (const { payload, start, end } of this.#split(messages, options)) {
        while (inFlight.size >= lanes) await Promise.race(inFlight)
        if (failures.length > 0) break
        const sending: Promise<unknown> = this.send(payload, options)
          .then(
            () => confirmed.fill(1, start, end),
            (error) => failures.push(error),
          )
          .finally(() => inFlight.delete(sending))
        inFlight.add(sending)
      }
    } catch (error) {
      failures.push(error)
    }
    await Promise.all(inFlight)
    if (failures.length === 0) return
    const unconfirmed = [...messages.keys()].filter((index) => !confirmed[index])
    throw new PartialSendError(failures[0], unconfirmed, messages.length)
  }

  /** The largest message that the entity takes. Asking opens the link, so this also proves that sending can work. */
  async maxMessageBytes(options: CallOptions): Promise<number> {
    return (await this.#createBatch(options)).maxSizeInBytes
  }

  async schedule(message: ServiceBusMessage, at: Date, options: CallOptions): Promise<string> {
    const [sequenceNumber] = await this.#connection.call(this.#operation, options, (channel, abortSignal) =>
      this.#slots.run(() => channel.sender(this.#name).scheduleMessages(message, at, { abortSignal })),
    )
    return String(sequenceNumber)
  }

  cancelScheduled(sequenceNumber: string, options: CallOptions): Promise<void> {
    return this.#connection.call(`Cancelling a message on "${this.#name}"`, options, (channel, abortSignal) =>
      channel.sender(this.#name).cancelScheduledMessages(Long.fromString(sequenceNumber), { abortSignal }),
    )
  }

  #createBatch(options: CallOptions): Promise<ServiceBusMessageBatch> {
    return this.#connection.call(this.#operation, options, (channel, abortSignal) =>
      channel.sender(this.#name).createMessageBatch({ abortSignal }),
    )
  }

  async *#split(
    messages: readonly ServiceBusMessage[],
    options: CallOptions,
  ): AsyncGenerator<{ payload: ServiceBusMessage | ServiceBusMessageBatch; start: number; end: number }> {
    for (let start = 0, end = 0; start < messages.length; start = end) {
      const batch = await this.#createBatch(options)
      let next = messages[end]
      while (next && batch.count < messagesInBatch && batch.tryAddMessage(next)) next = messages[++end]
      // A batch has an envelope, so a message near the limit may still fit alone. The broker decides.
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
