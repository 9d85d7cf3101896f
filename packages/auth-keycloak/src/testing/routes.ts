import type { IncomingMessage } from 'node:http'
import { text as readText } from 'node:stream/consumers'
import { realmNameOf } from '../keycloak/realm.js'
import { answerIntrospection, answerTokenRequest, ok, refusal, type Answer } from './endpoints.js'
import type { TestRealm } from './test-realm.js'

export type Endpoint = 'keys' | 'token' | 'introspection' | 'health'

interface Route {
  endpoint: Endpoint
  realm?: string | undefined
  pathPrefix: string
}

const endpoints = new Map<string | undefined, Endpoint>([
  ['certs', 'keys'],
  ['token', 'token'],
  ['token/introspect', 'introspection'],
])

export function findRoute(target: string, pathPrefix: string): Route | undefined {
  if (!target.startsWith(pathPrefix)) return undefined
  const path = target.slice(pathPrefix.length).replace(/\?.*/s, '')
  if (path === '/health/ready') return { endpoint: 'health', pathPrefix }
  const [, realmPath, rest] = /^(\/realms\/[^/]+)\/protocol\/openid-connect\/(.+)$/.exec(path) ?? []
  const endpoint = endpoints.get(rest)
  return endpoint && { endpoint, realm: realmNameOf(realmPath), pathPrefix }
}

export async function answer(
  realms: ReadonlyMap<string, TestRealm>,
  route: Route | undefined,
  request: IncomingMessage,
): Promise<Answer> {
  if (!route) return refusal(404, 'not_found')
  if (route.endpoint === 'health') return ok({ status: 'UP', checks: [] })
  const realm = realms.get(route.realm ?? '')
  if (!realm) return refusal(404, 'Realm does not exist')
  if (route.endpoint === 'keys') return ok(realm.keySet)
  if (request.method !== 'POST') return refusal(405, 'method_not_allowed')
  if (!realm.isEnabled) return { status: 403, body: { error: 'access_denied', error_description: 'Realm not enabled' } }
  const call = {
    form: new URLSearchParams(await readText(request)),
    authorization: request.headers.authorization ?? '',
    url: `http://${request.headers.host}${route.pathPrefix}`,
  }
  return route.endpoint === 'token' ? answerTokenRequest(realm, call) : answerIntrospection(realm, call)
}
