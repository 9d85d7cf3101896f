import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { createVerifier } from 'fast-jwt'
import { createRemoteJWKSet, jwtVerify } from 'jose'
import { interleave, peakMemory, ratePerSecond, report } from '../harness/index.js'
import { keycloakConnectVerifier } from './keycloak-connect.js'
import { clientId, realm, typicalUser } from './token-shape.js'

interface RoleClaims {
  realm_access: { roles: string[] }
  resource_access: Record<string, { roles: string[] }>
}

type Verify = (header: string) => Promise<{ roles: readonly string[] }> | { roles: readonly string[] }

const issuer = await startTestIssuer({ realm, clientId })
const iss = `${issuer.url}/realms/${realm}`
const certs = new URL(`${iss}/protocol/openid-connect/certs`)
const { keys } = (await (await fetch(certs)).json()) as { keys: [JsonWebKey] }
const pem = createPublicKey({ key: keys[0], format: 'jwk' }).export({ type: 'spki', format: 'pem' })

const tokenOf = (header: string): string => header.slice('Bearer '.length)
const withRoles = (claims: RoleClaims): { roles: string[] } => ({
  roles: [...claims.realm_access.roles, ...(claims.resource_access[clientId]?.roles ?? [])],
})

/** Both caches are smaller than the set of different tokens, so that each of those is a miss and an eviction. */
const cacheSize = 1000
const auth = createKeycloakAuth({ ...issuer.authOptions, tokenCache: { maxEntries: cacheSize } })
const keySet = createRemoteJWKSet(certs)
const connect = keycloakConnectVerifier(issuer.url, realm, clientId)
const fastJwt = (cache: number | false): Verify => {
  const verify = createVerifier({ key: pem, cache, allowedIss: iss, allowedAud: clientId, algorithms: ['RS256'] })
  return (header) => withRoles(verify(tokenOf(header)) as RoleClaims)
}
const verifiers = {
  keelson: (header) => auth.authenticate(header),
  jose: async (header) =>
    withRoles((await jwtVerify<RoleClaims>(tokenOf(header), keySet, { issuer: iss, audience: clientId })).payload),
  cached: fastJwt(cacheSize),
  uncached: fastJwt(false),
  connect: async (header) => withRoles((await connect(tokenOf(header))).content),
} satisfies Record<string, Verify>

const mint = async (): Promise<Buffer> =>
  Buffer.from(`Bearer ${await issuer.token({ ...typicalUser, expiresInMs: 3_600_000 })}`)
const different = await Promise.all(Array.from({ length: 1500 }, mint))
const same = [await mint()]

/** Each call gets a new string, as from an HTTP parser, so that no contender profits from a hash that V8 remembers. */
const measure = (verify: Verify, headers: Buffer[], count: number) => (): Promise<number> =>
  ratePerSecond(count, async () => {
    for (let index = 0; index < count; index++) {
      const { roles } = await verify(headers[index % headers.length]?.toString('latin1') ?? '')
      if (!roles.includes('editor')) throw new Error('The roles were not mapped')
    }
  })

const compare = (headers: Buffer[], cachedCount: number) =>
  interleave(
    {
      keelson: measure(verifiers.keelson, headers, cachedCount),
      jose: measure(verifiers.jose, headers, 1500),
      'fast-jwt, cached': measure(verifiers.cached, headers, cachedCount),
      'fast-jwt, no cache': measure(verifiers.uncached, headers, 1500),
      'keycloak-connect': measure(verifiers.connect, headers, 1500),
    },
    { rounds: 21 },
  )

report({
  title: 'The same token',
  unit: 'tokens/s',
  figures: await compare(same, 30_000),
  targets: [
    { peer: 'jose', atLeast: 25 },
    { peer: 'fast-jwt, cached', atLeast: 1 },
  ],
})
report({
  title: 'All different tokens',
  unit: 'tokens/s',
  figures: await compare(different, 1500),
  targets: [{ peer: 'fast-jwt, cached', atLeast: 1 }],
})
await Promise.all([auth.close(), issuer.close()])

const { stdout } = await peakMemory(new URL('evictions.ts', import.meta.url))
const heap = JSON.parse(stdout) as Record<'empty' | 'early' | 'late', number>
report({
  title: 'Live heap with the default cache',
  unit: 'MiB',
  figures: { 'after 1,000,000 tokens': heap.late, 'after 50,000': heap.early, 'after one': heap.empty },
  targets: [{ peer: 'after 50,000', atMost: 1.1 }],
})
