import { readFile } from 'node:fs/promises'
import { messageOf, withDeadline, type Logger } from '@keelson/core'
import * as z from 'zod'
import { hasReason, secretsError } from '../errors.js'
import type { CheckedOptions } from '../store/options.js'
import { replyError } from './reply-error.js'
import { Transport, type Call, type Reply } from './transport.js'

const grantSchema = z.object({
  client_token: z.string().regex(/^[!-~]+$/),
  lease_duration: z.number(),
  renewable: z.boolean(),
})
const lookupSchema = z.object({ ttl: z.number(), renewable: z.boolean().default(false) })

const health: Call = { method: 'GET', path: 'sys/health' }
const lookUpSelf: Call = { method: 'GET', path: 'auth/token/lookup-self' }
const renewSelf: Call = { method: 'POST', path: 'auth/token/renew-self', body: {} }

interface Lease {
  token: string
  /** Infinity for a token that does not expire. */
  expiresAt: number
  /** Once a renewal gives less than this, the token is nearing the end of its life. */
  fullSeconds: number
  canRenew: boolean
}

const expiryOf = (seconds: number): number => (seconds > 0 ? Date.now() + seconds * 1000 : Infinity)

/** Keeps a token alive: renews it, tries again after a failure, and logs in anew when it can go no further. */
export class Session {
  readonly #options: CheckedOptions
  readonly #logger: Logger
  readonly #transport: Transport
  readonly #closing = new AbortController()
  #lease?: Lease
  #obtaining?: Promise<Lease>
  #timer?: NodeJS.Timeout

  constructor(options: CheckedOptions, logger: Logger) {
    this.#options = options
    this.#logger = logger
    this.#transport = new Transport(options)
  }

  /** Resolves to a reply whose status is 2xx, 400 or 404, which each path reads in its own way. */
  async send(call: Call, signal: AbortSignal): Promise<Reply> {
    const { token } = this.#lease && this.#lease.expiresAt > Date.now() ? this.#lease : await this.#obtain()
    let reply = await this.#transport.send(call, token, signal)
    // A dead token and a missing permission both get 403.
    if (reply.status === 403 && (await this.#transport.send(lookUpSelf, token, signal)).status === 403) {
      const fresh = this.#lease && this.#lease.token !== token ? this.#lease : await this.#obtain()
      reply = await this.#transport.send(call, fresh.token, signal)
    }
    if (reply.status < 300 || reply.status === 400 || reply.status === 404) return reply
    throw replyError(call, reply)
  }

  /** Resolves to whether the node is a standby. Throws when it or the token cannot serve. */
  async probe(signal: AbortSignal): Promise<boolean> {
    const reply = await this.#transport.send(health, undefined, signal)
    if (![200, 429, 473].includes(reply.status)) throw replyError(health, reply)
    const lookup = await this.send(lookUpSelf, signal)
    if (lookup.status !== 200) throw replyError(lookUpSelf, lookup)
    return reply.status !== 200
  }

  close(): void {
    this.#closing.abort(secretsError('CLOSED', 'The secret store has been closed'))
    clearTimeout(this.#timer)
    this.#transport.close()
  }

  /** One login serves all who wait for it, so it runs under its own deadline and not a caller's. */
  #obtain(): Promise<Lease> {
    const { token } = this.#options
    this.#obtaining ??= this.#alone('Logging in to Vault', async (signal) => {
      await this.#checkNamespace(signal)
      return token ? this.#lookUp(token, signal) : this.#logIn(signal)
    })
      .then((lease) => this.#keep(lease))
      .finally(() => (this.#obtaining = undefined))
    return this.#obtaining
  }

  #alone<T>(
    operation: string,
    work: (signal: AbortSignal) => Promise<T>,
    timeoutMs = this.#options.timeoutMs,
  ): Promise<T> {
    return withDeadline({ operation, timeoutMs, signal: this.#closing.signal }, work)
  }

  /** Vault's Community edition serves every namespace from its root, so stores that are meant to be apart would mix. */
  async #checkNamespace(signal: AbortSignal): Promise<void> {
    const { namespace } = this.#options
    if (!namespace || /^\/?(root\/?)?$/.test(namespace)) return
    const reply = await this.#transport.send(health, undefined, signal)
    if (reply.enterprise === false)
      throw secretsError(
        'NO_NAMESPACES',
        `This Vault is the Community edition, which would ignore the namespace "${namespace}". Remove the option, and keep services apart with kvMount and totpMount`,
      )
    // A passing fault, such as a proxy's 502, must not count as a server that has namespaces.
    if (reply.status >= 500) throw replyError(health, reply)
  }

  async #lookUp(token: string, signal: AbortSignal): Promise<Lease> {
    const reply = await this.#transport.send(lookUpSelf, token, signal)
    if (reply.status === 403)
      throw secretsError('TOKEN_INVALID', 'Vault refuses the token: it is wrong, has expired or was revoked')
    const { data } = lookupSchema.safeParse(reply.data)
    if (!data) throw replyError(lookUpSelf, reply)
    return { token, expiresAt: expiryOf(data.ttl), fullSeconds: 0, canRenew: data.renewable }
  }

  async #loginCall(): Promise<Call> {
    const { appRole, kubernetes } = this.#options
    if (!kubernetes)
      return {
        method: 'POST',
        path: `auth/${appRole?.mount}/login`,
        body: { role_id: appRole?.roleId, secret_id: appRole?.secretId },
      }
    const jwt = await readFile(kubernetes.tokenPath, 'utf8').catch((error: unknown) => {
      throw secretsError('LOGIN_FAILED', `The service account's token cannot be read: ${messageOf(error)}`)
    })
    return { method: 'POST', path: `auth/${kubernetes.mount}/login`, body: { role: kubernetes.role, jwt: jwt.trim() } }
  }

  async #logIn(signal: AbortSignal): Promise<Lease> {
    const call = await this.#loginCall()
    const reply = await this.#transport.send(call, undefined, signal)
    const { data: grant } = grantSchema.safeParse(reply.auth)
    if (grant)
      return {
        token: grant.client_token,
        expiresAt: expiryOf(grant.lease_duration),
        fullSeconds: grant.lease_duration,
        canRenew: grant.renewable,
      }
    if ([400, 403, 404].includes(reply.status))
      throw secretsError('LOGIN_FAILED', `Vault refused the login at ${call.path}: ${reply.problem || reply.status}`)
    throw replyError(call, reply)
  }

  /** The next attempt comes at half of the time that is left, so a failure is followed by several more. */
  #keep(lease: Lease): Lease {
    this.#lease = lease
    clearTimeout(this.#timer)
    const remainingMs = lease.expiresAt - Date.now()
    const canExtend = lease.canRenew || !this.#options.token
    if (canExtend && remainingMs > 0 && remainingMs < Infinity && !this.#closing.signal.aborted) {
      this.#timer = setTimeout(
        () => void this.#extend(lease),
        Math.min(Math.max(remainingMs / 2, 100), 3_600_000),
      ).unref()
    }
    return lease
  }

  async #extend(lease: Lease): Promise<void> {
    try {
      if (!lease.canRenew) return void (await this.#obtain())
      const timeoutMs = Math.min(this.#options.timeoutMs, Math.max((lease.expiresAt - Date.now()) / 2, 500))
      const reply = await this.#alone(
        'Renewing the Vault token',
        (signal) => this.#transport.send(renewSelf, lease.token, signal),
        timeoutMs,
      )
      const { data: grant } = grantSchema.safeParse(reply.auth)
      if (!grant) throw replyError(renewSelf, reply)
      const seconds = grant.lease_duration
      const next = {
        ...lease,
        expiresAt: Date.now() + seconds * 1000,
        fullSeconds: Math.max(lease.fullSeconds, seconds),
        canRenew: grant.renewable && seconds >= lease.fullSeconds,
      }
      if (!next.canRenew && this.#options.token)
        this.#logger.warn({ seconds }, 'The Vault token cannot be renewed any further, and will expire.')
      if (this.#lease === lease) this.#keep(next)
    } catch (error) {
      if (this.#lease !== lease || this.#closing.signal.aborted) return
      this.#logger.warn({ err: error }, 'The Vault token could not be renewed.')
      this.#keep({ ...lease, canRenew: lease.canRenew && !hasReason(error, 'FORBIDDEN') })
    }
  }
}
