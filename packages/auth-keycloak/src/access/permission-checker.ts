import { createHash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { formatPermission, type PermissionRequest } from '../authorization/names.js'
import type { Connection } from '../keycloak/connection.js'
import { askPermission } from '../keycloak/permission-endpoint.js'
import type { Settings } from '../settings/options.js'
import type { Credential } from '../tokens/token-verifier.js'

interface Answer {
  granted: Promise<boolean>
  until: number
}

/** Asks Keycloak for permissions and remembers its answers briefly. A failure is never remembered. */
export class PermissionChecker {
  readonly #answers: LRUCache<string, Answer> | undefined
  readonly #connection: Connection
  readonly #clientId: string
  readonly #ttlMs: number

  constructor(connection: Connection, clientId: string, { maxEntries, ttlMs }: Settings['permissionCache']) {
    this.#answers = maxEntries > 0 && ttlMs > 0 ? new LRUCache({ max: maxEntries }) : undefined
    this.#connection = connection
    this.#clientId = clientId
    this.#ttlMs = ttlMs
  }

  /**
   * Asks for each permission alone. Asked together, Keycloak drops an unknown name in silence, and under PERMISSIVE
   * can deny a scope that it grants by itself.
   */
  async findDenied(credential: Credential, requests: readonly PermissionRequest[]): Promise<PermissionRequest[]> {
    const digest = createHash('sha256').update(credential.token).digest('base64')
    const granted = await Promise.all(requests.map((request) => this.#ask(digest, credential, request)))
    return requests.filter((_request, index) => !granted[index])
  }

  #ask(digest: string, credential: Credential, request: PermissionRequest): Promise<boolean> {
    const key = digest + formatPermission(request)
    const now = Date.now()
    const known = this.#answers?.get(key)
    if (known && now < known.until) return known.granted
    const granted = askPermission(this.#connection, credential, this.#clientId, request)
    const answer = { granted, until: Math.min(now + this.#ttlMs, credential.expiresAt) }
    this.#answers?.set(key, answer)
    granted.catch(() => (answer.until = 0))
    return granted
  }
}
