import { ServiceBusAdministrationClient, type TokenCredential } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { messagingError } from '../../model/errors.js'
import { Channel } from './channel.js'
import { parseConnection, type ConnectionTarget } from './connection-target.js'
import { pause, retryDelayMs, retrySchema, type RetryOptions, type RetryPolicy } from './retry.js'
import { translateError } from './translate-error.js'

export interface ConnectionOptions {
  /** A connection string, or a namespace as a bare name, a host or a URL. */
  connection: string
  /** For a namespace. Default: Azure's `DefaultAzureCredential`. */
  credential?: TokenCredential
  /** A connection string for the management API where it has its own port, as in Microsoft's emulator. */
  adminConnection?: string
  retry?: RetryOptions
}

export const connectionShape = {
  connection: z.string().min(1),
  credential: z
    .custom<TokenCredential>(
      (value) => typeof value === 'object' && value !== null && 'getToken' in value,
      'must be a TokenCredential',
    )
    .optional(),
  adminConnection: z.string().min(1).optional(),
  retry: retrySchema,
}

const defaultTimeoutMs = 60_000

function createAdmin(target: ConnectionTarget): ServiceBusAdministrationClient {
  if ('credential' in target) return new ServiceBusAdministrationClient(target.host, target.credential)
  const admin = new ServiceBusAdministrationClient(target.connectionString)
  if (!target.plainText) return admin
  // Before 7.10 the management client ignores the emulator flag and insists on TLS.
  admin.pipeline.addPolicy({
    name: 'emulatorOverHttp',
    sendRequest(request, next) {
      request.url = request.url.replace(/^https:/, 'http:')
      request.allowInsecureConnection = true
      return next(request)
    },
  })
  return admin
}

/** The way to one namespace. It dials on first use, and again after a drop. */
export class Connection {
  readonly host: string
  readonly retry: RetryPolicy
  readonly #target: ConnectionTarget
  readonly #adminTarget: ConnectionTarget
  readonly #closing = new AbortController()
  #channel?: Channel
  #admin?: ServiceBusAdministrationClient

  constructor({ connection, credential, adminConnection, retry }: ConnectionOptions & { retry: RetryPolicy }) {
    this.#target = parseConnection(connection, credential)
    this.#adminTarget = adminConnection ? parseConnection(adminConnection) : this.#target
    this.host = this.#target.host
    this.retry = retry
  }

  get channel(): Channel {
    this.#closing.signal.throwIfAborted()
    if (!this.#channel || this.#channel.ended.aborted) this.#channel = new Channel(this.#target, this.retry)
    return this.#channel
  }

  /** Runs an AMQP call under a deadline, again on a new connection if this one drops, and translates its error. */
  call<T>(
    operation: string,
    options: CallOptions,
    work: (channel: Channel, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.#withDeadline(operation, options, async (signal) => {
      for (let attempt = 0; ; attempt++) {
        const { channel } = this
        try {
          return await work(channel, signal)
        } catch (error) {
          if (!channel.ended.aborted) throw translateError(error, operation)
          if (attempt >= this.retry.maxRetries) throw channel.ended.reason
        }
        this.#closing.signal.throwIfAborted()
        await pause(retryDelayMs(this.retry, attempt), signal)
        signal.throwIfAborted()
      }
    })
  }

  /** Runs calls to the management API under a deadline, and translates their error. */
  manage<T>(
    operation: string,
    options: CallOptions,
    work: (admin: ServiceBusAdministrationClient, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.#withDeadline(operation, options, async (signal) => {
      this.#closing.signal.throwIfAborted()
      try {
        return await work((this.#admin ??= createAdmin(this.#adminTarget)), signal)
      } catch (error) {
        throw translateError(error, operation)
      }
    })
  }

  async close(): Promise<void> {
    this.#closing.abort(messagingError('CLOSED', 'The connection to Service Bus has been closed'))
    await this.#channel?.close()
  }

  #withDeadline<T>(
    operation: string,
    { signal, timeoutMs = defaultTimeoutMs }: CallOptions,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return withDeadline({ operation, timeoutMs, signal }, work)
  }
}
