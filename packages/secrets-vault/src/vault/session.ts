import { withDeadline, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { hasReason, secretsError } from '../errors.js'
import type { CheckedOptions } from '../store/options.js'
import { grantSchema, Login, readCredential } from './login.js'
import { replyError } from './reply-error.js'
import { withRetries, type Send } from './retry.js'
import { Transport, type Call, type Reply } from './transport.js'

const lookupSchema = z.object({ ttl: z.number(), renewable: z.boolean().default(false) })

const health: Call = { method: 'GET', path: 'sys/health' }
const lookUpSelf: Call = { method: 'GET', path: 'auth/token/lookup-self' }
/** Needs no policy, yet refuses a token that is dead. */
const listMounts: Call = { method: 'GET', path: 'sys/internal/ui/mounts' }
const revokeSelf: Call = { method: 'POST', path: 'auth/token/revoke-self', body: {} }
const revokeTimeoutMs = 2_000
const renewSelf: Call = { method: 'POST', path: 'auth/token/renew-self', body: {} }

interface Lease {
  token: string
  /** Infinity for a token that does not expire. */
  expiresAt: number
  /** Once a renewal gives less than this, the token is nearing the end of its life. */
  fullSeconds: number
  canRenew: boolean
  /** The store logged in for it, so nothing else uses it. */
  isOwn: boolean
  isEnding?: boolean
}

const tokenInvalid = (): Error =>
  secretsError('TOKEN_INVALID', 'Vault refuses the token: it is wrong, has expired or was revoked')

const expiryOf = (seconds: number): number => (seconds > 0 ? Date.now() + seconds * 1000 : Infinity)

/** Keeps a token alive: renews it, tries again after a failure, and logs in anew when it can go no further. */
export class Session {
  readonly #options: CheckedOptions
  readonly #logger: Logger
  readonly #transport: Transport
  readonly #send: Send
  readonly #login: Login
  readonly #closing = new AbortController()
  #lease?: Lease
  #obtaining?: Promise<Lease>
  #isNamespaceChecked = false
  #timer?: NodeJS.Timeout

  constructor(options: CheckedOptions, logger: Logger) {
    this.#options = options
    this.#logger = logger
    this.#transport = new Transport(options)
    this.#send = withRetries(this.#transport, options.retryDelaysMs)
    this.#login = new Login(options, this.#send)
  }

  /** Resolves to a reply whose status is 2xx, 400 or 404, which each path reads in its own way. */
  async send(call: Call, signal: AbortSignal): Promise<Reply> {
    const reply = await this.request(call, signal)
    if (reply.status < 300 || reply.status === 400 || reply.status === 404) return reply
    throw replyError(call, reply)
  }

  /** Resolves for any status. A 403 is then about permissions, not about the token. */
  async request(call: Call, signal: AbortSignal): Promise<Reply> {
    const token = await this.#token(signal)
    const reply = await this.#send(call, token, signal)
    // A dead token and a missing permission both get 403.
    if (reply.status !== 403 || (await this.#isAlive(token, signal))) return reply
    if (this.#lease && this.#lease.token === token) this.#lease = undefined
    const fresh = await this.#token(signal)
    if (fresh === token) throw tokenInvalid()
    return this.#send(call, fresh, signal)
  }

  /** Resolves to whether the node is a standby. Throws when it or the token cannot serve. */
  async probe(signal: AbortSignal): Promise<boolean> {
    const reply = await this.#transport.send(health, undefined, signal)
    if (![200, 429, 473].includes(reply.status)) throw replyError(health, reply)
    const lookup = await this.request(lookUpSelf, signal)
    if (lookup.status !== 200 && lookup.status !== 403) throw replyError(lookUpSelf, lookup)
    return reply.status !== 200
  }

  async close(): Promise<void> {
    this.#closing.abort(secretsError('CLOSED', 'The secret store has been closed'))
    clearTimeout(this.#timer)
    if (this.#lease?.isOwn) await this.#revoke(this.#lease.token)
    this.#transport.close()
  }

  async #revoke(token: string): Promise<void> {
    try {
      const deadline = { operation: 'Revoking the Vault token', timeoutMs: revokeTimeoutMs }
      const reply = await withDeadline(deadline, (signal) => this.#send(revokeSelf, token, signal))
      if (reply.status >= 300 && !reply.says(/batch token/)) throw replyError(revokeSelf, reply)
    } catch (err) {
      this.#logger.warn({ err }, 'The Vault token could not be revoked, and lives until it expires.')
    }
  }

  async #token(signal: AbortSignal): Promise<string | undefined> {
    const { useAgent, tokenPath } = this.#options
    if (!useAgent && !tokenPath)
      return (this.#lease && this.#lease.expiresAt > Date.now() ? this.#lease : await this.#obtain()).token
    await this.#checkNamespace(signal)
    return tokenPath && readCredential(tokenPath, 'The Vault token')
  }

  /** A token without the `default` policy may not look itself up. */
  async #isAlive(token: string | undefined, signal: AbortSignal): Promise<boolean> {
    const lookup = await this.#send(lookUpSelf, token, signal)
    if (lookup.status !== 403) return true
    if (lookup.says(/invalid token/)) return false
    const { status, data } = await this.#send(listMounts, token, signal)
    // Without any token it answers too, with the few mounts that are public.
    return status === 200 && (token !== undefined || Object.keys(data?.secret ?? {}).length > 0)
  }

  /** One login serves all who wait for it, so it runs under its own deadline and not a caller's. */
  #obtain(): Promise<Lease> {
    this.#obtaining ??= this.#alone('Logging in to Vault', async (signal): Promise<Lease> => {
      await this.#checkNamespace(signal)
      const grant = await this.#login.run(signal)
      if (typeof grant === 'string') return this.#lookUp(grant, signal)
      const { client_token: token, lease_duration: seconds, renewable } = grant
      return { token, expiresAt: expiryOf(seconds), fullSeconds: seconds, canRenew: renewable, isOwn: true }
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
    if (this.#isNamespaceChecked || !namespace || /^\/?(root\/?)?$/.test(namespace)) return
    const reply = await this.#transport.send(health, undefined, signal)
    if (reply.enterprise === false)
      throw secretsError(
        'NO_NAMESPACES',
        `This Vault is the Community edition, which would ignore the namespace "${namespace}". Remove the option, and keep services apart with kvMount and totpMount`,
      )
    // A passing fault, such as a proxy's 502, must not count as a server that has namespaces.
    if (reply.status >= 500) throw replyError(health, reply)
    this.#isNamespaceChecked = true
  }

  async #lookUp(token: string, signal: AbortSignal): Promise<Lease> {
    const reply = await this.#send(lookUpSelf, token, signal)
    if (reply.status === 403) {
      if (!(await this.#isAlive(token, signal))) throw tokenInvalid()
      this.#logger.warn({}, 'The Vault token lacks the default policy, so it cannot be renewed.')
      return { token, expiresAt: Infinity, fullSeconds: 0, canRenew: false, isOwn: false }
    }
    const { data } = lookupSchema.safeParse(reply.data)
    if (!data) throw replyError(lookUpSelf, reply)
    return { token, expiresAt: expiryOf(data.ttl), fullSeconds: 0, canRenew: data.renewable, isOwn: false }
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
      const expiresAt = Date.now() + seconds * 1000
      const isShorter = seconds < lease.fullSeconds
      // A shorter lease may be a shorter period. A token that is the only way in is renewed for as long as Vault does so.
      const canRenew = grant.renewable && (!isShorter || Boolean(this.#options.token))
      const isEnding = !grant.renewable || (isShorter && expiresAt < lease.expiresAt + 1000)
      const next = { ...lease, expiresAt, fullSeconds: seconds, canRenew, isEnding: isEnding || lease.isEnding }
      if (isEnding && !lease.isEnding && this.#options.token)
        this.#logger.warn({ seconds }, 'The Vault token cannot be renewed any further, and will expire.')
      if (this.#lease === lease) this.#keep(next)
    } catch (error) {
      if (this.#lease !== lease || this.#closing.signal.aborted) return
      this.#logger.warn({ err: error }, 'The Vault token could not be renewed.')
      this.#keep({ ...lease, canRenew: lease.canRenew && !hasReason(error, 'FORBIDDEN') })
    }
  }
}
