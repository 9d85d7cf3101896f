import { setMaxListeners } from 'node:events'
import {
  RetryMode,
  ServiceBusClient,
  type ServiceBusReceiver,
  type ServiceBusSender,
  type ServiceBusSessionReceiver,
} from '@azure/service-bus'
import { messageOf, withDeadline } from '@keelson/core'
import { messagingError } from '../../model/errors.js'
import type { ConnectionTarget } from './connection-target.js'
import type { RetryPolicy } from './retry.js'
import { controlClient, type ClientControl } from './sdk-internals.js'

/** Bodies stay bytes and dates stay dates. The SDK's renewal is off because it confuses messages that share an id. */
const receiverOptions = { skipParsingBodyAsJson: true, skipConvertingDate: true, maxAutoLockRenewalDurationInMs: 0 }

const closeTimeoutMs = 5_000

/** One AMQP connection with its links. Once `ended` aborts it is never used again. */
export class Channel {
  readonly #client: ServiceBusClient
  readonly #control: ClientControl
  readonly #end = new AbortController()
  readonly #drop = new AbortController()
  readonly #senders = new Map<string, ServiceBusSender>()
  readonly #receivers = new Map<string, ServiceBusReceiver>()
  readonly ended: AbortSignal = this.#end.signal

  constructor(target: ConnectionTarget, retry: RetryPolicy) {
    const retryOptions = {
      maxRetries: retry.maxRetries,
      retryDelayInMs: retry.delayMs,
      maxRetryDelayInMs: retry.maxDelayMs,
      timeoutInMs: retry.attemptTimeoutMs,
      mode: retry.mode === 'fixed' ? RetryMode.Fixed : RetryMode.Exponential,
    }
    this.#client =
      'credential' in target
        ? new ServiceBusClient(target.host, target.credential, { retryOptions })
        : new ServiceBusClient(target.connectionString, { retryOptions })
    setMaxListeners(0, this.ended, this.#drop.signal)
    this.#control = controlClient(this.#client, (cause) => {
      this.#drop.abort()
      if (this.ended.aborted) return
      const detail = cause ? `: ${messageOf(cause)}` : ''
      this.#seal(messagingError('UNAVAILABLE', `No connection to Service Bus at ${target.host}${detail}`))
      // Closing clears the SDK's timers. It has nothing left to say to the broker, so a failure does not matter.
      setImmediate(() => void this.#client.close().catch(() => {}))
    })
  }

  sender(name: string): ServiceBusSender {
    const sender = this.#senders.get(name) ?? this.#client.createSender(name)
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
    return this.#client.createReceiver(address, { ...receiverOptions })
  }

  acceptSession(
    address: string,
    sessionId: string | undefined,
    abortSignal: AbortSignal,
  ): Promise<ServiceBusSessionReceiver> {
    const options = { ...receiverOptions, abortSignal }
    return sessionId === undefined
      ? this.#client.acceptNextSession(address, options)
      : this.#client.acceptSession(address, sessionId, options)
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
    this.#control.hangUp()
  }

  #seal(reason: Error): void {
    this.#end.abort(reason)
    this.#control.seal(reason)
  }
}
