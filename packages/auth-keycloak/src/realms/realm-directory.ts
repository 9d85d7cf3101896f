import { realmNameOf } from '../keycloak/realm.js'
import { quoteClaim, TokenError } from '../tokens/token-error.js'
import { ResolvedRealms, type RealmResolver } from './resolved-realms.js'
import { accessFromSettings, TrustedRealm, type Issuer, type RealmServices } from './trusted-realm.js'

/** Finds the trusted realm that a token's issuer names: among those that are listed, else through the resolver. */
export class RealmDirectory {
  readonly listed: readonly TrustedRealm[]
  /** Named in the challenge until a token's own realm is known. */
  readonly defaultName: string
  readonly #issuers: ReadonlyMap<unknown, Issuer>
  readonly #resolved: ResolvedRealms | undefined

  constructor(services: RealmServices, resolver: RealmResolver | undefined) {
    const { settings } = services
    this.listed = settings.realms.map((name) => new TrustedRealm(name, accessFromSettings(name, settings), services))
    this.defaultName = settings.realms[0] ?? settings.clientId ?? 'api'
    this.#issuers = new Map(this.listed.flatMap(({ issuers }) => [...issuers]))
    this.#resolved = resolver && new ResolvedRealms(resolver, services)
  }

  findListed(issuer: unknown): Issuer | undefined {
    return this.#issuers.get(issuer)
  }

  /** For an issuer that is not listed. Only the realm's name is taken from it, and never a URL. */
  async resolve(issuer: unknown): Promise<Issuer> {
    const name = realmNameOf(issuer)
    const realm =
      name === undefined
        ? undefined
        : (this.listed.find((one) => one.name === name) ?? (await this.#resolved?.find(name)))
    const found = realm?.issuers.get(issuer)
    if (found) return found
    const trusted = [...(realm?.issuers ?? this.#issuers).keys()].join(' or ')
    const detail = `its issuer is ${quoteClaim(issuer)}${trusted && `, not ${trusted}`}`
    throw new TokenError('issuer', this.defaultName, detail, {
      hint: realm
        ? 'Set url to the address that users sign in at, with its protocol, port and prefix, and internalUrl to the one that this service calls. List any further public address in otherUrls'
        : `Only the realms listed in realms${this.#resolved ? ', or known to resolveRealm,' : ''} are trusted`,
    })
  }
}
