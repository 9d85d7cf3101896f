import { setAlarm } from '../broker/alarm.js'
import { isWithin } from '../broker/paths.js'
import { Refusal } from '../refusal.js'
import type { AccessRight, Keys } from './keys.js'
import { readToken } from './tokens.js'

/** The tokens that one connection has put. They are verified at each use, because a key can change meanwhile. */
export class Claims {
  readonly #tokens = new Map<string, { text: string; cancelAlarm?: () => void }>()
  readonly #keys: Keys
  readonly #onExpiry: () => void

  constructor(keys: Keys, onExpiry: () => void) {
    this.#keys = keys
    this.#onExpiry = onExpiry
  }

  put(path: string, text: string): void {
    if (this.#keys.areChecked) this.#keys.verify(text, path)
    const token = readToken(text)
    this.#tokens.get(path)?.cancelAlarm?.()
    this.#tokens.set(path, { text, cancelAlarm: token && setAlarm(token.expiresAt, this.#onExpiry) })
  }

  /** Throws unless some token gives one of these rights at the path. */
  demand(path: string, ...anyOf: AccessRight[]): void {
    if (!this.#keys.areChecked) return
    let failure: unknown
    for (const [scope, { text }] of this.#tokens) {
      try {
        if (!isWithin(path, scope)) continue
        const grant = this.#keys.verify(text, path)
        if (anyOf.some((right) => grant.allows(right))) return
      } catch (error) {
        failure = error
      }
    }
    if (failure instanceof Refusal) throw failure
    throw new Refusal(
      'unauthorized',
      `Unauthorized access. '${anyOf.join(',')}' claim(s) are required to perform this operation. Resource: '${path}'.`,
    )
  }

  clear(): void {
    for (const { cancelAlarm } of this.#tokens.values()) cancelAlarm?.()
    this.#tokens.clear()
  }
}
