import type { Logger } from '@keelson/core'
import type { Connection } from '../keycloak/connection.js'
import { locateRealm } from '../keycloak/realm.js'
import type { Settings } from '../settings/options.js'
import { RealmKeys } from './realm-keys.js'

/** Where a realm is, and who this API is in it. */
export interface RealmAccess {
  url: string
  internalUrl: string | undefined
  otherUrls: readonly string[]
  clientId: string | undefined
  clientSecret: string | undefined
  audience: Settings['audience']
}

/** A realm under one of the names that its tokens may give. */
export interface Issuer {
  realm: TrustedRealm
  /** Where Keycloak answers questions about those tokens. */
  endpoints: string
}

export interface RealmServices {
  settings: Settings
  connection: Connection
  logger: Logger
}

export class TrustedRealm {
  readonly name: string
  readonly access: RealmAccess
  /** Undefined when any audience will do. */
  readonly audiences: readonly string[] | undefined
  readonly keys: RealmKeys
  /** By the exact `iss` of the tokens. */
  readonly issuers: ReadonlyMap<unknown, Issuer>
  /** After this time, a resolver must confirm the realm. */
  trustedUntil = Infinity

  constructor(name: string, access: RealmAccess, { settings, connection, logger }: RealmServices) {
    const { url, internalUrl, otherUrls, clientId, audience = clientId } = access
    const main = locateRealm(name, url, internalUrl)
    // Keycloak accepts a token only under the name that it was issued with, so each other URL answers for its own.
    const locations = [...otherUrls.map((other) => locateRealm(name, other)), main]
    this.name = name
    this.access = access
    this.audiences = audience === false ? undefined : [audience ?? []].flat()
    this.keys = new RealmKeys(main, connection, settings.keys, logger)
    this.issuers = new Map(locations.map(({ issuer, endpoints }) => [issuer, { realm: this, endpoints }]))
  }
}

/** The options' own values, which are also the defaults for what a resolver leaves out. */
export function accessFromSettings(name: string, settings: Settings): RealmAccess {
  const { url = '', internalUrl, otherUrls, clientId, clientSecret: secrets, audience } = settings
  const clientSecret = typeof secrets === 'object' ? new Map(Object.entries(secrets)).get(name) : secrets
  return { url, internalUrl, otherUrls, clientId, clientSecret, audience }
}
