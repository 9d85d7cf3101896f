import { messageOf, withDeadline, type Health, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { describeReply, realmStateOf, unavailable, type Connection } from '../keycloak/connection.js'
import type { Realm } from '../keycloak/realm.js'
import type { Settings } from '../settings/options.js'
import { SigningKey } from '../tokens/signing-key.js'

const keySetSchema = z.object({
  keys: z.array(z.looseObject({ kty: z.string(), kid: z.string().optional(), use: z.string().optional() })),
})

/** Fetches that unknown key ids may cause in a row, before the cooldown spaces them out. */
const burst = 3
/** How long a request whose key is known waits for a routine refresh. */
const patienceMs = 1000
const firstRetryMs = 250

/** The signing keys of one realm. jose's remote key set refuses a new key in its cooldown, and every key in an outage. */
export class RealmKeys {
  readonly realm: Realm
  /** Whether Keycloak's last answer was that it has no such realm. */
  isRealmGone = false
  readonly #connection: Connection
  readonly #settings: Settings['keys']
  readonly #logger: Logger
  #keys = new Map<string, SigningKey>()
  #fetchedAt = -Infinity
  #fetching: Promise<void> | undefined
  #outage: { message: string; failures: number; retryAt: number } | undefined
  /** Moves one cooldown ahead with each fetch for an unknown id. */
  #searchedUntil = -Infinity

  constructor(realm: Realm, connection: Connection, settings: Settings['keys'], logger: Logger) {
    this.realm = realm
    this.#connection = connection
    this.#settings = settings
    this.#logger = logger
  }

  /** The key, if it can be trusted without another look at Keycloak. */
  current(id: unknown, now: number): SigningKey | undefined {
    return typeof id === 'string' && now - this.#fetchedAt < this.#settings.refreshMs ? this.#keys.get(id) : undefined
  }

  /** Refreshes keys that are due, so that an idle service holds them too. */
  async checkHealth(): Promise<Health> {
    const { refreshMs, maxStaleMs } = this.#settings
    const hasUsableKey = (): boolean =>
      Date.now() - this.#fetchedAt < maxStaleMs && [...this.#keys.values()].some(({ fault }) => !fault)
    if (!hasUsableKey()) await this.refresh()
    else if (Date.now() - this.#fetchedAt >= refreshMs) await this.#refreshRoutinely()
    const subject = `The realm "${this.realm.name}"`
    const outage = this.#outage?.message
    if (hasUsableKey()) {
      return outage ? { status: 'degraded', detail: `${subject} works from known keys. ${outage}` } : { status: 'up' }
    }
    const cause =
      outage ?? (this.isRealmGone ? 'Keycloak says that it does not exist' : 'It publishes none that is supported')
    return { status: 'down', detail: `${subject} has no usable key. ${cause}` }
  }

  /** Gives undefined when the realm has no such key, and throws `AUTH_UNAVAILABLE` when that cannot be known. */
  async find(id: string): Promise<SigningKey | undefined> {
    const { refreshMs, maxStaleMs } = this.#settings
    const age = Date.now() - this.#fetchedAt
    const isKnown = this.#keys.has(id)
    if (isKnown && age < refreshMs) return this.#keys.get(id)
    if (isKnown && age < maxStaleMs) {
      await this.#refreshRoutinely()
      return this.#keys.get(id)
    }
    await (age < refreshMs || this.#fetching ? this.#search(id) : this.refresh())
    if (!this.#outage) return this.#keys.get(id)
    throw unavailable(`Cannot verify a token of the realm "${this.realm.name}". ${this.#outage.message}`)
  }

  /** Joins a running fetch, and does nothing while backing off. It never rejects. */
  refresh(): Promise<void> {
    if (this.#outage && Date.now() < this.#outage.retryAt) return Promise.resolve()
    return (this.#fetching ??= this.#fetch().finally(() => (this.#fetching = undefined)))
  }

  async #refreshRoutinely(): Promise<void> {
    const refreshed = this.refresh()
    if (this.#outage) return
    // A slow Keycloak must not hold up requests that the known keys can answer.
    await withDeadline({ operation: 'Refreshing keys', timeoutMs: patienceMs }, () => refreshed).catch(() => {})
  }

  async #search(id: string): Promise<void> {
    if (this.#fetching) {
      // That fetch may have begun before the key was made, so its silence proves nothing.
      await this.#fetching
      if (this.#keys.has(id) || this.#outage) return
    }
    if (this.#fetching || this.#outage) return this.refresh()
    const { cooldownMs } = this.#settings
    const now = Date.now()
    if (this.#searchedUntil - now > (burst - 1) * cooldownMs) return
    this.#searchedUntil = Math.max(this.#searchedUntil, now) + cooldownMs
    await this.refresh()
    // A true rotation is free.
    if (this.#keys.has(id)) this.#searchedUntil -= cooldownMs
  }

  async #fetch(): Promise<void> {
    const { name: realm } = this.realm
    try {
      this.#keys = await this.#download()
      this.#fetchedAt = Date.now()
      if (this.#outage) this.#logger.info({ realm }, 'Keycloak serves its keys again')
      this.#outage = undefined
    } catch (error) {
      const failures = (this.#outage?.failures ?? 0) + 1
      const delayMs = Math.min(this.#settings.cooldownMs, firstRetryMs * 2 ** (failures - 1))
      this.#outage = { message: messageOf(error), failures, retryAt: Date.now() + delayMs }
      this.#logger.warn({ realm, failures }, `Could not fetch the realm's keys. ${messageOf(error)}`)
    }
  }

  async #download(): Promise<Map<string, SigningKey>> {
    const reply = await this.#connection.request(`${this.realm.endpoints}/certs`)
    if (realmStateOf(reply) === 'does not exist') {
      if (!this.isRealmGone)
        this.#logger.warn({ realm: this.realm.name }, 'Keycloak says that the realm does not exist')
      this.isRealmGone = true
      return new Map()
    }
    const keySet = reply.status === 200 && keySetSchema.safeParse(reply.body).data
    if (!keySet) {
      const advice =
        reply.status === 404 ? ". Check the realm's name, and whether the URL needs a prefix such as /auth" : ''
      throw unavailable(describeReply(reply) + advice)
    }
    this.isRealmGone = false
    const keys = new Map<string, SigningKey>()
    for (const jwk of keySet.keys) {
      if (jwk.kid === undefined || jwk.use === 'enc') continue
      const known = this.#keys.get(jwk.kid)
      keys.set(jwk.kid, known?.equals(jwk) ? known : new SigningKey(jwk.kid, jwk))
    }
    return keys
  }
}
