import { decodeJwt } from 'jose'
import * as z from 'zod'
import { evaluate } from '../authorization/evaluate.js'
import { parsePermission } from '../authorization/names.js'
import { umaGrantType } from '../keycloak/permission-endpoint.js'
import { toUser } from '../tokens/user.js'
import type { TestClient, TestRealm } from './test-realm.js'

export interface Call {
  form: URLSearchParams
  authorization: string
  /** The issuer's URL, as the caller named it. */
  url: string
}

export interface Answer {
  status: number
  body: unknown
}

export const ok = (body: unknown): Answer => ({ status: 200, body })
export const refusal = (status: number, error: string): Answer => ({ status, body: { error } })

function findClient(realm: TestRealm, { form, authorization }: Call): (TestClient & { id: string }) | undefined {
  const basic = /^Basic (.+)/i.exec(authorization)?.[1]
  const [id, secret] = basic
    ? (/^([^:]*):(.*)$/.exec(atob(basic)) ?? []).slice(1).map((part) => decodeURIComponent(part.replaceAll('+', ' ')))
    : [form.get('client_id'), form.get('client_secret')]
  const client = realm.setup.clients.get(id ?? '')
  return id && client && client.secret === secret ? { ...client, id } : undefined
}

async function grantClientCredentials(realm: TestRealm, call: Call): Promise<Answer> {
  const client = findClient(realm, call)
  if (!client) return refusal(401, 'unauthorized_client')
  const token = await realm.mint({ username: `service-account-${client.id}`, azp: client.id, ...client.token })
  const { exp = 0, iat = 0 } = decodeJwt(token)
  return ok({ access_token: token, expires_in: exp - iat, token_type: 'Bearer' })
}

const pushedSchema = z.record(z.string(), z.array(z.string()))

function readPushedClaims(form: URLSearchParams): z.output<typeof pushedSchema> | undefined {
  const encoded = form.get('claim_token')
  return encoded === null ? {} : pushedSchema.safeParse(JSON.parse(Buffer.from(encoded, 'base64url').toString())).data
}

async function decidePermissions(realm: TestRealm, call: Call): Promise<Answer> {
  const { form, authorization } = call
  const subjectToken = form.get('subject_token')
  if (subjectToken !== null && !findClient(realm, call)) return refusal(401, 'unauthorized_client')
  const token = await realm.activeClaims(subjectToken ?? authorization.replace(/^Bearer /i, ''), call.url)
  if (!token) return refusal(400, subjectToken === null ? 'invalid_grant' : 'unauthorized_client')
  const user = toUser(token, realm.setup.name, realm.setup.clientId)
  const isPublicClient = subjectToken === null && !realm.setup.clients.has(user.azp ?? '')
  if (isPublicClient && form.has('claim_token')) return refusal(403, 'invalid_grant')
  const claims = readPushedClaims(form)
  if (!claims) return refusal(500, 'server_error')
  const { model, policy = () => true } = realm
  const mode = form.get('response_mode')
  if (!model || form.get('audience') !== realm.setup.clientId || (mode !== 'decision' && mode !== 'permissions')) {
    return refusal(400, 'invalid_request')
  }
  const asked = form.has('permission') ? form.getAll('permission') : model.resources.map(({ name }) => name)
  const granted = new Map<string, string[]>()
  for (const { resource, scope: scopeList } of asked.map(parsePermission)) {
    for (const scope of scopeList?.split(',') ?? [undefined]) {
      const offering = model.resources.filter(({ scopes }) => scope === undefined || scopes.includes(scope))
      if (scope !== undefined && offering.length === 0) return refusal(400, 'invalid_scope')
      if (!offering.some(({ name }) => name === resource)) return refusal(400, 'invalid_resource')
      const decision = evaluate(model, user, { resource, scope })
      if (decision.granted && policy({ user, resource, scope, claims }))
        granted.set(resource, [...(granted.get(resource) ?? []), ...decision.scopes])
    }
  }
  if (granted.size === 0) return refusal(403, 'access_denied')
  // As in Keycloak, a decision is true when anything at all was granted.
  if (mode === 'decision') return ok({ result: true })
  return ok([...granted].map(([name, scopes]) => ({ rsid: name, rsname: name, ...(scopes.length > 0 && { scopes }) })))
}

export async function answerTokenRequest(realm: TestRealm, call: Call): Promise<Answer> {
  const grantType = call.form.get('grant_type')
  if (grantType === umaGrantType) return decidePermissions(realm, call)
  if (grantType === 'client_credentials') return grantClientCredentials(realm, call)
  return refusal(400, 'unsupported_grant_type')
}

export async function answerIntrospection(realm: TestRealm, call: Call): Promise<Answer> {
  const client = findClient(realm, call)
  if (!client) return refusal(401, 'invalid_client')
  const token = await realm.activeClaims(call.form.get('token') ?? '', call.url)
  const claims = token && realm.currentClaims(token)
  return ok(claims && [claims.aud].flat().includes(client.id) ? { ...claims, active: true } : { active: false })
}
