import { randomUUID, type JsonWebKey } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { AuthorizationModelInput } from '../authorization/model.js'
import { defineModel } from '../authorization/references.js'
import { authError } from '../errors.js'
import { asymmetricAlgorithms, baseUrlSchema, text, type KeycloakAuthOptions } from '../settings/options.js'
import { tokenOptionsSchema, type TestRoles, type TestTokenOptions } from './claims.js'
import { refusal } from './endpoints.js'
import { answer, findRoute, type Endpoint } from './routes.js'
import { TestRealm, type TestClient, type TestPolicy } from './test-realm.js'

/** The name, clients and authorization model of a realm in the test issuer. */
export interface TestRealmOptions {
  /** Default: `test`. */
  realm?: string
  /** The API's client: every token's audience, and the owner of `authorization`. */
  clientId?: string
  /** Default: a random one, found in `authOptions`. */
  clientSecret?: string
  /** Answers the permission requests. */
  authorization?: AuthorizationModelInput
  /** Must also agree to each permission that the model grants. It sees pushed claims, which the model cannot. */
  policy?: TestPolicy
  /** Other confidential clients by their id, for the client-credentials grant. */
  clients?: Readonly<Record<string, TestClient>>
  /** Default: `RS256`. */
  algorithm?: (typeof asymmetricAlgorithms)[number]
  /**
   * A private key for `algorithm`, as a JWK. With the same key and the same `publicUrl` or `port`, tokens stay valid from
   * one start to the next. Default: a new key.
   */
  signingKey?: JsonWebKey
}

/** The realm that the test issuer plays, and where it listens. */
export interface TestIssuerOptions extends TestRealmOptions {
  /** Default: 0, any free port of 127.0.0.1. */
  port?: number
  /** Such as `/auth`. */
  pathPrefix?: string
  /** The URL that tokens name, as behind a proxy. Default: the issuer's own. */
  publicUrl?: string
}

/** One realm of a test issuer. */
export interface TestIssuerRealm {
  readonly realm: string
  /** Spread these into `createKeycloakAuth` or `authPlugin` to trust this realm. */
  readonly authOptions: Pick<
    KeycloakAuthOptions,
    'url' | 'internalUrl' | 'realms' | 'clientId' | 'clientSecret' | 'audience' | 'healthCheck'
  >
  token(options?: TestTokenOptions): Promise<string>
  /** Signs with a new key from now on. The old ones stay published. */
  rotateKey(): Promise<void>
  /** Stops publishing all keys but the newest. */
  withdrawOldKeys(): void
  /** Ends the token's session, which introspection and permission requests then see. */
  logout(token: string): void
  /** Replaces the roles that introspection gives for the token. */
  setRoles(token: string, roles: TestRoles): void
  setAuthorization(model: AuthorizationModelInput): void
  /** A disabled realm still publishes its keys, and refuses all else. */
  setEnabled(enabled: boolean): void
  /** From now on, the issuer says that the realm does not exist. */
  remove(): void
}

export interface TestIssuer extends TestIssuerRealm {
  /** Where it listens, with the path prefix. */
  readonly url: string
  /** How many requests it has had, of each kind. */
  readonly requests: Readonly<Record<Endpoint | 'other', number>>
  /** Serves a further realm, with keys of its own. `clientId`, `clientSecret` and `algorithm` default to the first realm's. */
  addRealm(options: TestRealmOptions & { realm: string }): Promise<TestIssuerRealm>
  /** While false, every request gets 503. */
  setAvailable(available: boolean): void
  close(): Promise<void>
}

const realmSchema = z.strictObject({
  realm: text.default('test'),
  clientId: text.optional(),
  clientSecret: text.default(() => randomUUID()),
  authorization: z.unknown().optional(),
  policy: z.custom((value) => typeof value === 'function', 'must be a function').optional(),
  clients: z.record(text, z.strictObject({ secret: text, token: tokenOptionsSchema.partial().optional() })).optional(),
  algorithm: z.enum(asymmetricAlgorithms).default('RS256'),
  signingKey: z.looseObject({ kty: text, d: z.string('must be there: give the private key, as a JWK') }).optional(),
})

const serverSchema = z.object({
  port: z.int().min(0).max(65_535).default(0),
  pathPrefix: z
    .string()
    .regex(/^(\/[\w.-]+)*$/, 'must look like /auth')
    .default(''),
  publicUrl: baseUrlSchema.optional(),
})

interface Site {
  url: string
  publicUrl: string
  port: number
  realms: Map<string, TestRealm>
}

async function serveRealm({ url, publicUrl, port, realms }: Site, options: TestRealmOptions): Promise<TestIssuerRealm> {
  const { realm: name, clientId, clientSecret, algorithm } = checkOptions('startTestIssuer', realmSchema, options)
  const clients = new Map(Object.entries(options.clients ?? {}))
  if (clientId !== undefined) clients.set(clientId, { ...clients.get(clientId), secret: clientSecret })
  const realm = new TestRealm({ name, publicUrl, algorithm, clientId, clients })
  const setAuthorization = (model: AuthorizationModelInput): void => {
    if (clientId === undefined)
      throw authError('MISCONFIGURED', 'An authorization model needs the option clientId of startTestIssuer')
    realm.model = defineModel(model)
  }
  if (options.authorization) setAuthorization(options.authorization)
  realm.policy = options.policy
  await (options.signingKey ? realm.adoptKey(options.signingKey) : realm.rotateKey())
  if (realms.has(name)) throw authError('MISCONFIGURED', `The test issuer already has the realm "${name}"`)
  realms.set(name, realm)
  const client = clientId === undefined ? { audience: 'account' } : { clientId, clientSecret }
  return {
    realm: name,
    authOptions: { url: publicUrl, internalUrl: url, realms: [name], ...client, healthCheck: { port } },
    token: (tokenOptions) => realm.mint(tokenOptions),
    rotateKey: () => realm.rotateKey(),
    withdrawOldKeys: () => realm.withdrawOldKeys(),
    logout: (token) => realm.logout(token),
    setRoles: (token, roles) => realm.setRoles(token, roles),
    setAuthorization,
    setEnabled: (enabled) => void (realm.isEnabled = enabled),
    remove: () => void realms.delete(name),
  }
}

/** Starts a stand-in for Keycloak on 127.0.0.1. It has no login page: tokens come from `token()`. */
export async function startTestIssuer(options: TestIssuerOptions = {}): Promise<TestIssuer> {
  const { port: _port, pathPrefix: _pathPrefix, publicUrl: _publicUrl, ...realmOptions } = options
  const settings = checkOptions('startTestIssuer', serverSchema, options)
  const { pathPrefix } = settings
  const server = createServer().listen(settings.port, '127.0.0.1')
  await once(server, 'listening')
  const close = (): Promise<void> =>
    new Promise((resolve) => {
      server.close(() => resolve())
      server.closeAllConnections()
    })
  const { port } = server.address() as AddressInfo
  const url = `http://127.0.0.1:${port}${pathPrefix}`
  const site = { url, publicUrl: settings.publicUrl ?? url, port, realms: new Map<string, TestRealm>() }
  const starting = serveRealm(site, realmOptions)

  const requests = { keys: 0, token: 0, introspection: 0, health: 0, other: 0 }
  let isAvailable = true
  server.on('request', (request, response) => {
    const route = findRoute(request.url ?? '', pathPrefix)
    requests[route?.endpoint ?? 'other']++
    void starting
      .then(() => (isAvailable ? answer(site.realms, route, request) : refusal(503, 'temporarily_unavailable')))
      .catch(() => refusal(400, 'invalid_request'))
      .then(({ status, body }) =>
        response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body)),
      )
  })
  const first = await starting.catch(async (error: unknown) => {
    await close()
    throw error
  })

  const { clientId, clientSecret } = first.authOptions
  const inherited = { clientId, clientSecret: clientSecret as string | undefined, algorithm: options.algorithm }
  return {
    ...first,
    url,
    requests,
    addRealm: (further) => serveRealm(site, { ...inherited, ...further }),
    setAvailable: (available) => void (isAvailable = available),
    close,
  }
}
