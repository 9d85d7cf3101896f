import type { ServiceBusAdministrationClient, TokenCredential } from '@azure/service-bus'
import { codeOf, raceDeadline, withDeadline, type CallOptions, type Deadline, type KeelsonError } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { messagingError } from '../../model/errors.js'
import { Channel } from './channel.js'
import { parseConnection, type ConnectionTarget, type KeyCredential } from './connection-target.js'
import { createAdmin } from './create-admin.js'
import { LightSignal, type CallSignal } from './light-signal.js'
import { pause, retrySchema, waitBeforeRetryMs, type RetryOptions, type RetryPolicy } from './retry.js'
import { isTransient, translateError } from './translate-error.js'
import type { Transport } from './transport.js'

/** How to reach a namespace, and how to sign in to it. */
export interface ConnectionOptions {
  /** A connection string, or a namespace as a bare name, a host or a URL. */
  connection: string
  /** For a namespace. Default: Azure's `DefaultAzureCredential`. */
  credential?: TokenCredential
  /**
   * In place of `credential`: an `AzureNamedKeyCredential` or `AzureSASCredential`. It is read each time that a token is
   * needed, so its `update()` rotates the key without a restart.
   */
  keyCredential?: KeyCredential
  /** A connection string for the management API where it has its own port, as in Microsoft's emulator. */
  adminConnection?: string
  retry?: RetryOptions
  /** Uses port 443 rather than 5671. Default: whether there is a `proxy`, or `TransportType=AmqpWebSockets` in the string. */
  webSockets?: boolean
  /** The URL of an HTTP or HTTPS proxy for all traffic, with `user:password@` if it asks for them. */
  proxy?: string
  /** A connection that passes nothing for this long, though the broker was asked, is replaced. Default 30,000. */
  silenceTimeoutMs?: number
}

const has = (value: unknown, ...members: string[]): boolean =>
  typeof value === 'object' && value !== null && members.every((member) => member in value)

export const connectionShape = {
  connection: z.string().min(1),
  credential: z
    .custom<TokenCredential>(
      (value) => has(value, 'getToken'),
      'must be a TokenCredential. Give a key or a signature as keyCredential',
    )
    .optional(),
  keyCredential: z
    .custom<KeyCredential>(
      (value) => has(value, 'signature') || has(value, 'name', 'key'),
      'must be an AzureNamedKeyCredential or an AzureSASCredential',
    )
    .optional(),
  adminConnection: z.string().min(1).optional(),
  retry: retrySchema,
  webSockets: z.boolean().optional(),
  proxy: z.url({ protocol: /^https?$/, error: 'must be an http:// or https:// URL' }).optional(),
  silenceTimeoutMs: z.number().min(100).max(3_600_000).optional(),
}

export interface AttemptOptions extends CallOptions {
  /** For a caller that has its own way of trying again, or wants the truth of this moment. */
  once?: boolean
}

interface Controller<Signal> {
  readonly signal: Signal
  abort(reason: unknown): void
}

const defaultTimeoutMs = 60_000

/** The way to one namespace. It dials on first use, and again after a drop. */
export class Connection {
  readonly host: string
  readonly retry: RetryPolicy
  readonly #target: ConnectionTarget
  readonly #adminTarget: ConnectionTarget
  readonly #transport: Transport
  readonly #silenceMs: number
  readonly #closing = new AbortController()
  readonly #waits = new Set<AbortController>()
  /** What the latest attempt failed with, if it is being repeated. */
  #retrying?: KeelsonError
  #channel?: Channel
  #admin?: ServiceBusAdministrationClient

  constructor(options: ConnectionOptions & { retry: RetryPolicy }) {
    const { connection, credential, keyCredential, adminConnection, proxy, webSockets } = options
    if (credential && keyCredential)
      throw messagingError('INVALID_CONNECTION', 'Give credential or keyCredential, not both')
    if (proxy !== undefined && webSockets === false)
      throw messagingError('INVALID_CONNECTION', 'A proxy carries only WebSockets, so leave out webSockets: false')
    this.#target = parseConnection(connection, credential ?? keyCredential)
    this.#adminTarget = adminConnection ? parseConnection(adminConnection) : this.#target
    this.#transport = { proxy, webSockets: webSockets ?? (proxy !== undefined || this.#target.webSockets === true) }
    this.#silenceMs = options.silenceTimeoutMs ?? 30_000
    this.host = this.#target.host
    this.retry = options.retry
  }

  get channel(): Channel {
    this.#closing.signal.throwIfAborted()
    if (!this.#channel || this.#channel.ended.aborted)
      this.#channel = new Channel(this.#target, this.#transport, this.retry.attemptTimeoutMs, this.#silenceMs)
    return this.#channel
  }

  /** Runs an AMQP call, again after each transient failure until its deadline, and translates its error. */
  call<T>(
    operation: string,
    options: AttemptOptions,
    work: (channel: Channel, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.#persist(operation, options, new AbortController(), (signal) => this.#onChannel(work, signal))
  }

  /** The same for a call that is made for each message. Its signal is cheap, and fit only for the SDK. */
  callOften<T>(
    operation: string,
    options: AttemptOptions,
    work: (channel: Channel, signal: CallSignal) => Promise<T>,
  ): Promise<T> {
    return this.#persist(operation, options, new LightSignal(), (signal) => this.#onChannel(work, signal))
  }

  /** The same for calls to the management API. */
  manage<T>(
    operation: string,
    options: AttemptOptions,
    work: (admin: ServiceBusAdministrationClient, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.#persist(operation, options, new AbortController(), async (signal) => {
      this.#closing.signal.throwIfAborted()
      return work((this.#admin ??= createAdmin(this.#adminTarget, this.#transport)), signal)
    })
  }

  /** Resolves when the broker has answered a question asked now. It needs no right and no entity. */
  ping(options: AttemptOptions): Promise<void> {
    return this.call(`Reaching Service Bus at ${this.host}`, options, (channel) => channel.ping())
  }

  /** One deadline around several calls. If they were failing when it came, it rejects with their error. */
  async explained<T>(deadline: Deadline, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      return await withDeadline(deadline, work)
    } catch (error) {
      throw !deadline.signal?.aborted && codeOf(error) === 'TIMEOUT' ? (this.#retrying ?? error) : error
    }
  }

  async close(): Promise<void> {
    this.#closing.abort(messagingError('CLOSED', 'The connection to Service Bus has been closed'))
    for (const wait of this.#waits) wait.abort()
    await this.#channel?.close()
  }

  async #onChannel<T, Signal>(work: (channel: Channel, signal: Signal) => Promise<T>, signal: Signal): Promise<T> {
    const { channel } = this
    try {
      return await work(channel, signal)
    } catch (error) {
      throw channel.ended.aborted ? channel.ended.reason : error
    }
  }

  async #persist<T, Signal extends CallSignal>(
    operation: string,
    { signal, timeoutMs = defaultTimeoutMs, once }: AttemptOptions,
    controller: Controller<Signal>,
    attempt: (signal: Signal) => Promise<T>,
  ): Promise<T> {
    const within = controller.signal
    let failure: KeelsonError | undefined
    const repeat = async (): Promise<T> => {
      for (let retries = 0; ; retries++) {
        try {
          const result = await attempt(within)
          this.#retrying = undefined
          return result
        } catch (error) {
          within.throwIfAborted()
          failure = translateError(error, operation)
          if (once || retries >= this.retry.maxRetries || !isTransient(failure)) throw failure
          this.#retrying = failure
          await this.#wait(waitBeforeRetryMs(this.retry, retries, failure), within)
        }
      }
    }
    try {
      return await raceDeadline({ operation, timeoutMs, signal }, repeat, controller)
    } catch (error) {
      // What kept the call from succeeding says more than that its time is up.
      throw failure && !signal?.aborted && codeOf(error) === 'TIMEOUT' ? failure : error
    }
  }

  async #wait(delayMs: number, signal: CallSignal): Promise<void> {
    this.#closing.signal.throwIfAborted()
    const wait = new AbortController()
    const end = (): void => wait.abort()
    signal.addEventListener('abort', end)
    this.#waits.add(wait)
    await pause(delayMs, wait.signal)
    this.#waits.delete(wait)
    signal.removeEventListener('abort', end)
    signal.throwIfAborted()
  }
}
