import { createHash } from 'node:crypto'
import { secretsError } from '../errors.js'
import { replyError } from './reply-error.js'
import type { Send } from './retry.js'
import type { Call, Reply } from './transport.js'

/** By default Vault locks a role or user after five refusals, and forgets them only after 15 minutes without one. */
const lockoutWaitsMs = [30_000, 16 * 60_000]
const otherWaitsMs = [1_000, 2_000, 5_000, 15_000, 30_000]

const lockoutAdvice =
  'After five refusals Vault locks the role for 15 minutes, for every replica, and then says "permission denied". '

/** Remembers a refused login, so that calls and readiness probes do not repeat it. Other credentials are tried at once. */
export class LoginGuard {
  readonly #send: Send
  #refused?: { digest: string; count: number; until: number; reason: string }

  constructor(send: Send) {
    this.#send = send
  }

  async send(call: Call, signal: AbortSignal, token?: string): Promise<Reply> {
    const digest = createHash('sha256')
      .update(JSON.stringify([call, token]))
      .digest('hex')
    let refused = this.#refused?.digest === digest ? this.#refused : undefined
    if (!refused || Date.now() >= refused.until) {
      const reply = await this.#send(call, token, signal)
      if (reply.status < 300 && refused) this.#refused = undefined
      if (reply.status < 300) return reply
      if (![400, 401, 403, 404].includes(reply.status)) throw replyError(call, reply)
      const canLock = ['role_id', 'password'].some((name) => call.body?.[name] !== undefined)
      const waitsMs = canLock ? lockoutWaitsMs : otherWaitsMs
      const count = refused?.count ?? 0
      const until = Date.now() + (waitsMs[Math.min(count, waitsMs.length - 1)] ?? 0)
      const reason = `${reply.problem || reply.status}. ${canLock ? lockoutAdvice : ''}`
      refused = this.#refused = { digest, count: count + 1, until, reason }
    }
    const seconds = Math.ceil((refused.until - Date.now()) / 1000)
    throw secretsError(
      'LOGIN_FAILED',
      `Vault refused the login at ${call.path}: ${refused.reason}The same credentials are not tried for ${seconds} s.`,
    )
  }
}
