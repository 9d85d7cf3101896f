import type { CheckedOptions } from '../store/options.js'
import type { TotpKey } from '../totp/totp-key.js'
import { keysOf } from './kv-engine.js'
import { replyError } from './reply-error.js'
import type { Session } from './session.js'
import type { Call } from './transport.js'

/** Vault's TOTP engine, which takes keys and never gives them back. */
export class TotpEngine {
  readonly #session: Session
  readonly #mount: string
  readonly #issuer: string

  constructor(session: Session, { totpMount, totpIssuer }: CheckedOptions) {
    this.#session = session
    this.#mount = totpMount
    this.#issuer = totpIssuer
  }

  write(
    name: string,
    account: string,
    { base32, periodSeconds, digits, algorithm }: TotpKey,
    signal: AbortSignal,
  ): Promise<void> {
    // Older servers do not add the padding themselves.
    const key = base32.padEnd(Math.ceil(base32.length / 8) * 8, '=')
    const body = { key, issuer: this.#issuer, account_name: account, period: periodSeconds, digits, algorithm }
    return this.#change({ method: 'POST', path: `${this.#mount}/keys/${name}`, body }, signal)
  }

  delete(name: string, signal: AbortSignal): Promise<void> {
    return this.#change({ method: 'DELETE', path: `${this.#mount}/keys/${name}` }, signal)
  }

  /** Undefined when there is no such key, which this engine answers with 400. */
  async code(name: string, signal: AbortSignal): Promise<string | undefined> {
    const call: Call = { method: 'GET', path: `${this.#mount}/code/${name}` }
    const reply = await this.#session.send(call, signal)
    if (typeof reply.data?.code === 'string') return reply.data.code
    if (reply.status === 400 && reply.says(/unknown key/)) return undefined
    throw replyError(call, reply)
  }

  async names(signal: AbortSignal): Promise<string[]> {
    return keysOf(await this.#session.send({ method: 'GET', path: `${this.#mount}/keys/?list=true` }, signal))
  }

  async #change(call: Call, signal: AbortSignal): Promise<void> {
    const reply = await this.#session.send(call, signal)
    if (reply.status >= 400) throw replyError(call, reply)
  }
}
