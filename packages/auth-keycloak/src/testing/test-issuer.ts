import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text as readText } from 'node:stream/consumers'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { AuthorizationModelInput } from '../authorization/model.js'
import { defineModel } from '../authorization/references.js'
import { authError } from '../errors.js'
import { locateRealm } from '../keycloak/realm.js'
import { asymmetricAlgorithms, baseUrlSchema, text, type KeycloakAuthOptions } from '../settings/options.js'
import { tokenOptionsSchema, type TestTokenOptions } from './claims.js'
import { answerIntrospection, answerTokenRequest, ok, refusal, type Answer } from './endpoints.js'
import { TestRealm, type TestClient } from './test-realm.js'

export interface TestIssuerOptions {
  /** Default: `test`. */
  realm?: string
  /** The API's client: every token's audience, and the owner of `authorization`. */
  clientId?: string
  /** Default: a random one, found in `authOptions`. */
  clientSecret?: string
  /** Answers the permission requests. */
  authorization?: AuthorizationModelInput
  /** Other confidential clients by their id, for the client-credentials grant. */
  clients?: Readonly<Record<string, TestClient>>
  /** Default: 0, any free port of 127.0.0.1. */
  port?: number
  /** Such as `/auth`. */
  pathPrefix?: string
  /** The URL that tokens name, as behind a proxy. Default: the issuer's own. */
  publicUrl?: string
  /** Default: `RS256`. */
  algorithm?: (typeof asymmetricAlgorithms)[number]
}

export interface TestIssuer {
  /** Where it listens, with the path prefix. */
  readonly url: string
  readonly realm: string
  /** Spread these into `createKeycloakAuth` or `authPlugin` to trust this issuer. */
  readonly authOptions: Pick<
    KeycloakAuthOptions,
    'url' | 'internalUrl' | 'realms' | 'clientId' | 'clientSecret' | 'audience' | 'healthCheck'
  >
  /** How many requests it has had, of each kind. */
  readonly requests: Readonly<Record<Endpoint | 'other', number>>
  token(options?: TestTokenOptions): Promise<string>
  /** Signs with a new key from now on. The old ones stay published. */
  rotateKey(): Promise<void>
  /** Stops publishing all keys but the newest. */
  withdrawOldKeys(): void
  /** Ends the token's session, which introspection and permission requests then see. */
  logout(token: string): void
  setAuthorization(model: AuthorizationModelInput): void
  /** While false, every request gets 503. */
  setAvailable(available: boolean): void
  close(): Promise<void>
}

type Endpoint = 'keys' | 'token' | 'introspection' | 'health'

const optionsSchema = z.strictObject({
  realm: text.default('test'),
  clientId: text.optional(),
  clientSecret: text.default(() => randomUUID()),
  clients: z.record(text, z.strictObject({ secret: text, token: tokenOptionsSchema.partial().optional() })).optional(),
  port: z.int().min(0).max(65_535).default(0),
  pathPrefix: z
    .string()
    .regex(/^(\/[\w.-]+)*$/, 'must look like /auth')
    .default(''),
  publicUrl: baseUrlSchema.optional(),
  algorithm: z.enum(asymmetricAlgorithms).default('RS256'),
})

async function answer(realm: TestRealm, endpoint: Endpoint | undefined, request: IncomingMessage): Promise<Answer> {
  if (endpoint === undefined) return refusal(404, 'not_found')
  if (endpoint === 'health') return ok({ status: 'UP', checks: [] })
  if (endpoint === 'keys') return ok(realm.keySet)
  if (request.method !== 'POST') return refusal(405, 'method_not_allowed')
  const call = {
    form: new URLSearchParams(await readText(request)),
    authorization: request.headers.authorization ?? '',
  }
  return endpoint === 'token' ? answerTokenRequest(realm, call) : answerIntrospection(realm, call)
}

/** Starts a stand-in for one Keycloak realm on 127.0.0.1. It has no login page: tokens come from `token()`. */
export async function startTestIssuer({ authorization, ...options }: TestIssuerOptions = {}): Promise<TestIssuer> {
  const settings = checkOptions('startTestIssuer', optionsSchema, options)
  const { realm: name, clientId, clientSecret, pathPrefix, algorithm } = settings
  const checkedModel = (model: AuthorizationModelInput): TestRealm['model'] => {
    if (clientId === undefined)
      throw authError('MISCONFIGURED', 'An authorization model needs the option clientId of startTestIssuer')
    return defineModel(model)
  }
  const model = authorization && checkedModel(authorization)
  const clients = new Map(Object.entries(options.clients ?? {}))
  if (clientId !== undefined) clients.set(clientId, { ...clients.get(clientId), secret: clientSecret })

  const server = createServer().listen(settings.port, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  const url = `http://127.0.0.1:${port}${pathPrefix}`
  const { publicUrl = url } = settings
  const { issuer, endpoints } = locateRealm(name, publicUrl, url)
  const realm = new TestRealm({ name, issuer, algorithm, clientId, clients })
  realm.model = model
  const firstKey = realm.rotateKey()

  const base = new URL(endpoints).pathname
  const routes = new Map<string | undefined, Endpoint>([
    [`${base}/certs`, 'keys'],
    [`${base}/token`, 'token'],
    [`${base}/token/introspect`, 'introspection'],
    [`${pathPrefix}/health/ready`, 'health'],
  ])
  const requests = { keys: 0, token: 0, introspection: 0, health: 0, other: 0 }
  let isAvailable = true
  server.on('request', (request, response) => {
    const endpoint = routes.get(request.url?.split('?')[0])
    requests[endpoint ?? 'other']++
    void firstKey
      .then(() => (isAvailable ? answer(realm, endpoint, request) : refusal(503, 'temporarily_unavailable')))
      .catch(() => refusal(400, 'invalid_request'))
      .then(({ status, body }) =>
        response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body)),
      )
  })
  await firstKey

  const client = clientId === undefined ? { audience: 'account' } : { clientId, clientSecret }
  return {
    url,
    realm: name,
    authOptions: { url: publicUrl, internalUrl: url, realms: [name], ...client, healthCheck: { port } },
    requests,
    token: (tokenOptions) => realm.mint(tokenOptions),
    rotateKey: () => realm.rotateKey(),
    withdrawOldKeys: () => realm.withdrawOldKeys(),
    logout: (token) => realm.logout(token),
    setAuthorization: (next) => void (realm.model = checkedModel(next)),
    setAvailable: (available) => void (isAvailable = available),
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
}
