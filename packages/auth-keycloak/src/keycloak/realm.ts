export interface Realm {
  name: string
  /** The exact `iss` of its tokens. */
  issuer: string
  /** The internal URL under which its OpenID Connect endpoints lie. */
  endpoints: string
}

export function realmUrl(baseUrl: string, realm: string): string {
  // Keycloak leaves the characters that a path segment may hold as they are.
  const segment = encodeURIComponent(realm).replace(/%(24|26|2B|2C|3A|3B|3D|40)/g, decodeURIComponent)
  return `${baseUrl}/realms/${segment}`
}

export function locateRealm(name: string, url: string, internalUrl = url): Realm {
  return { name, issuer: realmUrl(url, name), endpoints: `${realmUrl(internalUrl, name)}/protocol/openid-connect` }
}

/** The name of the realm in a token's issuer, if it could be one. */
export function realmNameOf(issuer: unknown): string | undefined {
  const segment = typeof issuer === 'string' ? /\/realms\/([^/]{1,765})$/.exec(issuer)?.[1] : undefined
  try {
    const name = decodeURIComponent(segment ?? '')
    return name.length > 255 || /^\.{0,2}$|[/\\\p{Cc}\p{Cs}]/u.test(name) ? undefined : name
  } catch {
    return undefined
  }
}
