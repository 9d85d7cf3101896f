import { setMaxListeners } from 'node:events'
import {
  ServiceBusClient,
  type ServiceBusReceiver,
  type ServiceBusSender,
  type ServiceBusSessionReceiver,
} from '@azure/service-bus'
import { withDeadline } from '@keelson/core'
import { messagingError } from '../../model/errors.js'
import type { ConnectionTarget } from './connection-target.js'
import { keepEncoded } from './encoded-messages.js'
import { Liveness } from './liveness.js'
import { spareNextLink } from './opening-links.js'
import { controlClient, type ClientControl } from './sdk-internals.js'
import { connectionLost } from './translate-error.js'
import { WebSocketDialler, type Transport } from './transport.js'

/** Bodies stay bytes and dates stay dates. The SDK's renewal is off because it confuses messages that share an id. */
const receiverOptions = { skipParsingBodyAsJson: true, skipConvertingDate: true, maxAutoLockRenewalDurationInMs: 0 }

const closeTimeoutMs = 5_000

/** One AMQP connection with its links. Once `ended` aborts it is never used again. */
export class Channel {
  readonly #client: ServiceBusClient
  readonly #control: ClientControl
  readonly #webSocket?: WebSocketDialler
  readonly #liveness: Liveness
  readonly #host: string
  readonly #end = new AbortController()
  readonly #drop = new AbortController()
  readonly #senders = new Map<string, ServiceBusSender>()
  readonly #receivers = new Map<string, ServiceBusReceiver>()
  readonly ended: AbortSignal = this.#end.signal

  constructor(target: ConnectionTarget, transport: Transport, attemptTimeoutMs: number, silenceMs: number) {
    const webSocket = (this.#webSocket = transport.webSockets ? new WebSocketDialler(target, transport) : undefined)
    const options = {
      // The connection repeats calls itself, until their deadline.
      retryOptions: { maxRetries: 0, retryDelayInMs: 250, timeoutInMs: attemptTimeoutMs },
      webSocketOptions: webSocket && { webSocket: webSocket.implementation },
    }
    this.#host = target.host
    this.#client =
      'credential' in target
        ? new ServiceBusClient(target.host, target.credential, options)
        : new ServiceBusClient(target.connectionString, options)
    setMaxListeners(0, this.ended, this.#drop.signal)
    const control = (this.#control = controlClient(this.#client, {
      plainText: target.plainText === true,
      silenceMs,
      beforeDial: async () => webSocket?.load(),
      onBytes: () => this.#liveness.heard(),
      onDrop: (cause) => this.#onDrop(cause),
    }))
    this.#liveness = new Liveness(
      {
        prod: () => void control.ping().catch(() => {}),
        isDialled: () => control.isDialled(),
        backlog: () => webSocket?.backlog ?? control.backlog(),
      },
      silenceMs,
      () => this.#onDrop(new Error(`it passed nothing for ${silenceMs} ms`)),
    )
  }

  /** Dials if need be, and resolves when the broker has answered a question. */
  ping(): Promise<void> {
    return this.#control.ping()
  }

  sender(name: string): ServiceBusSender {
    const sender = this.#senders.get(name) ?? spareNextLink(this.#client.createSender(name))
    this.#senders.set(name, sender)
    return sender
  }

  /** A shared receiver that opens no receiving link: it peeks, renews, and settles messages from any link. */
  manager(address: string): ServiceBusReceiver {
    const receiver = this.#receivers.get(address) ?? this.createReceiver(address)
    this.#receivers.set(address, receiver)
    return receiver
  }

  createReceiver(address: string): ServiceBusReceiver {
    const receiver = this.#client.createReceiver(address, { ...receiverOptions })
    keepEncoded(receiver)
    return receiver
  }

  async acceptSession(
    address: string,
    sessionId: string | undefined,
    abortSignal: AbortSignal,
  ): Promise<ServiceBusSessionReceiver> {
    const options = { ...receiverOptions, abortSignal }
    const receiver = await (sessionId === undefined
      ? this.#client.acceptNextSession(address, options)
      : this.#client.acceptSession(address, sessionId, options))
    keepEncoded(receiver)
    return receiver
  }

  /**
   * Waits for a link or the client to close, and never rejects: what cannot close is gone anyway. The SDK's own promise
   * stays pending for ever when the connection drops meanwhile.
   */
  async whenClosed(closing: Promise<void>): Promise<void> {
    const ended = closing.catch(() => {})
    await withDeadline(
      { operation: 'Closing', timeoutMs: closeTimeoutMs, signal: this.#drop.signal },
      () => ended,
    ).catch(() => {})
  }

  async close(): Promise<void> {
    if (this.ended.aborted) return
    const closed = messagingError('CLOSED', 'The connection to Service Bus has been closed')
    this.#seal(closed)
    await this.whenClosed(this.#client.close())
    this.#hangUp()
  }

  #onDrop(cause: unknown): void {
    this.#drop.abort()
    if (this.ended.aborted) return
    this.#seal(connectionLost(this.#host, cause))
    // After the broker's close frame, rhea gets a turn to answer it.
    setImmediate(() => {
      this.#hangUp()
      // Closing clears the SDK's timers. It has nothing left to say to the broker, so a failure does not matter.
      setImmediate(() => void this.#client.close().catch(() => {}))
    })
  }

  #hangUp(): void {
    this.#webSocket?.terminate()
    this.#control.hangUp()
  }

  #seal(reason: Error): void {
    this.#liveness.stop()
    this.#end.abort(reason)
    this.#control.seal(reason)
  }
}
