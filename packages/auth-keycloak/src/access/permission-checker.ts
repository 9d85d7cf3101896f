import { createHash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import type { Connection } from '../keycloak/connection.js'
import { askPermission, type PermissionAnswer, type PermissionQuery } from '../keycloak/permission-endpoint.js'
import type { Settings } from '../settings/options.js'
import type { VerifiedToken } from '../tokens/token-verifier.js'

interface Remembered {
  answer: Promise<PermissionAnswer>
  until: number
}

/**
 * Asks Keycloak for permissions and remembers its grants and denials briefly. A failure is never remembered, and nor is
 * an unknown resource, which may be made at any moment.
 */
export class PermissionChecker {
  readonly #answers: LRUCache<string, Remembered> | undefined
  readonly #connection: Connection
  readonly #ttlMs: number

  constructor(connection: Connection, { maxEntries, ttlMs }: Settings['permissionCache']) {
    this.#answers = maxEntries > 0 && ttlMs > 0 ? new LRUCache({ max: maxEntries }) : undefined
    this.#connection = connection
    this.#ttlMs = ttlMs
  }

  /**
   * Takes one permission at a time. Asked for several, Keycloak drops an unknown name in silence, and under PERMISSIVE
   * can deny a scope that it grants by itself.
   */
  ask(verified: VerifiedToken, query: PermissionQuery): Promise<PermissionAnswer> {
    const question = JSON.stringify([query.resource, query.scope, query.claims])
    const key = createHash('sha256').update(verified.token).update(question).digest('base64')
    const now = Date.now()
    const known = this.#answers?.get(key)
    if (known && now < known.until) return known.answer
    const answer = askPermission(this.#connection, verified, query)
    const entry = { answer, until: Math.min(now + this.#ttlMs, verified.expiresAt) }
    this.#answers?.set(key, entry)
    const forget = (): void => void (entry.until = 0)
    answer.then((result) => result === 'unknown' && forget(), forget)
    return answer
  }
}
