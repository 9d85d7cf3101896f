import { isDeepStrictEqual } from 'node:util'
import { checkOptions, messageOf, withDeadline } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { LRUCache } from 'lru-cache'
import { authError } from '../errors.js'
import { unavailable } from '../keycloak/connection.js'
import { settingsShape, text } from '../settings/options.js'
import { accessFromSettings, TrustedRealm, type RealmAccess, type RealmServices } from './trusted-realm.js'

/** What differs for one realm. Each part defaults to the option of the same name. */
export interface ResolvedRealm {
  /** With a `url` of its own, the realm takes neither `internalUrl`, `otherUrls` nor `clientSecret` from the options. */
  url?: string
  internalUrl?: string
  otherUrls?: readonly string[]
  clientId?: string
  clientSecret?: string
  audience?: string | readonly string[] | false
}

type Answer = ResolvedRealm | boolean | null | undefined

/**
 * Says whether a realm is one of yours: `true` or its settings if so, else `false` or nothing. The name comes from a token
 * that is not yet verified, so look it up, and never trust it for being well formed.
 */
export type RealmResolver = (name: string, context: { signal: AbortSignal }) => Answer | Promise<Answer>

const { url, internalUrl, otherUrls, clientId, audience } = settingsShape
const realmSchema = z.strictObject({
  url,
  internalUrl,
  otherUrls: otherUrls.unwrap().optional(),
  clientId,
  clientSecret: text.optional(),
  audience,
})

/** An error or a response has no keys, so it would pass for `{}`. So would what `tenants['__proto__']` gives. */
function isPlain(value: object): boolean {
  if (Object.hasOwn(value, 'isPrototypeOf')) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

const answerSchema = z
  .unknown()
  .refine((value) => typeof value !== 'object' || value === null || isPlain(value), 'must be true or a plain object')
  .pipe(realmSchema)

/** How many new names may be with the resolver at once. */
const maxPending = 100
/** How long a name that the resolver did not know is not asked for again. */
const unknownTtlMs = 5000

interface Known {
  realm: TrustedRealm
  confirmedAt: number
}

function toAccess(name: string, answer: ResolvedRealm | true, defaults: RealmAccess): RealmAccess {
  const own = checkOptions(`the realm "${name}" from resolveRealm`, answerSchema, answer === true ? {} : answer)
  // This service's secret must not go to a server that a tenant runs.
  const isElsewhere = own.url !== undefined && own.url !== defaults.url
  const base = isElsewhere ? { ...defaults, internalUrl: undefined, otherUrls: [], clientSecret: undefined } : defaults
  const access = { ...base, ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)) }
  const lacking = !access.url ? 'url' : (access.audience ?? access.clientId) === undefined ? 'clientId' : undefined
  if (!lacking) return access
  throw authError('MISCONFIGURED', `Neither resolveRealm nor the options give a ${lacking} for the realm "${name}"`)
}

/** The realms that a resolver has confirmed. Made-up names can neither push them out nor flood the resolver. */
export class ResolvedRealms {
  readonly #resolver: RealmResolver
  readonly #services: RealmServices
  readonly #known: LRUCache<string, Known>
  /** The time until which each name counts as unknown. */
  readonly #unknown = new LRUCache<string, number>({ max: 1000 })
  readonly #pending = new Map<string, Promise<TrustedRealm | undefined>>()
  /** Each look-up that finds no realm moves this ahead. New names wait while it is more than a second away. */
  #spentUntil = 0

  constructor(resolver: RealmResolver, services: RealmServices) {
    this.#resolver = resolver
    this.#services = services
    this.#known = new LRUCache({ max: services.settings.realmCache.maxEntries })
  }

  /** Gives undefined when the resolver does not know the name, and throws `AUTH_UNAVAILABLE` when it cannot be asked. */
  async find(name: string): Promise<TrustedRealm | undefined> {
    const now = Date.now()
    const known = this.#known.get(name)
    if (known && now < known.realm.trustedUntil) return known.realm
    if (now < (this.#unknown.get(name) ?? 0)) return undefined
    const pending = this.#pending.get(name)
    if (pending) return pending
    if (!known && (this.#pending.size >= maxPending || this.#spentUntil - now >= 1000)) {
      throw unavailable('Too many tokens name unknown realms, so resolveRealm is not asked about another just now')
    }
    const lookUp = this.#lookUp(name, known).finally(() => this.#pending.delete(name))
    this.#pending.set(name, lookUp)
    return lookUp
  }

  async #lookUp(name: string, known: Known | undefined): Promise<TrustedRealm | undefined> {
    const { settings } = this.#services
    let answer: Answer
    try {
      const deadline = { operation: 'resolveRealm', timeoutMs: settings.timeoutMs }
      answer = await withDeadline(deadline, (signal) => this.#resolver(name, { signal }))
    } catch (error) {
      return this.#outlastFailure(known, error)
    }
    if (answer) return this.#trust(name, toAccess(name, answer, accessFromSettings(name, settings)), known)
    this.#known.delete(name)
    this.#unknown.set(name, Date.now() + unknownTtlMs)
    this.#spend()
    return undefined
  }

  #trust(name: string, access: RealmAccess, known: Known | undefined): TrustedRealm {
    const isSame = known !== undefined && isDeepStrictEqual(known.realm.access, access)
    const realm = isSame ? known.realm : new TrustedRealm(name, access, this.#services)
    const confirmedAt = Date.now()
    realm.trustedUntil = confirmedAt + this.#services.settings.realmCache.ttlMs
    this.#known.set(name, { realm, confirmedAt })
    return realm
  }

  /** A known realm goes on while the resolver fails, for as long as its keys would while Keycloak does. */
  #outlastFailure(known: Known | undefined, cause: unknown): TrustedRealm {
    const { settings, logger } = this.#services
    const now = Date.now()
    const limit = known ? known.confirmedAt + settings.keys.maxStaleMs : now
    if (!known || now >= limit) {
      this.#spend()
      throw unavailable(`resolveRealm failed: ${messageOf(cause)}`)
    }
    logger.warn({ realm: known.realm.name, err: cause }, 'resolveRealm failed, so its last answer stands')
    known.realm.trustedUntil = Math.min(limit, now + settings.keys.cooldownMs)
    return known.realm
  }

  #spend(): void {
    const costMs = 1000 / this.#services.settings.realmCache.unknownPerSecond
    this.#spentUntil = Math.max(this.#spentUntil, Date.now()) + costMs
  }
}
