import type { TestIssuer, TestRealmOptions, TestTokenOptions } from '@keelson/auth-keycloak/testing'
import { checkOptions, codeOf, didYouMean } from '@keelson/core'
import { devError } from '../errors.js'
import type { Project } from '../project/project.js'
import type { IssuerIdentity, State } from '../state/state.js'
import { effectiveRoles, readRealm, type Realm } from './realm.js'
import type { StandIn } from './stand-in.js'
import { tokenOptionsSchema, type TokenOptions } from './token-options.js'

export interface Issuer extends StandIn {
  usernames: string[]
  token(options?: TokenOptions): Promise<string>
}

type ParseRole = (text: string) => { client?: string; role: string }

const defaultLifeMs = 30 * 86_400_000

function findUser({ users }: Realm, name: string): TokenOptions {
  const user = users.find(({ username }) => username === name)
  if (user) return user
  const names = users.map(({ username }) => username)
  const known = names.length > 0 ? `The users are: ${names.join(', ')}` : 'List it under "users" in the seed file'
  throw devError('UNKNOWN_USER', `There is no user "${name}"${didYouMean(name, names) || '.'} ${known}.`)
}

function shapeToken(realm: Realm, parseRole: ParseRole, { user, ...given }: TokenOptions): TestTokenOptions {
  const stated = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined))
  const options: TokenOptions = { ...(user === undefined ? {} : findUser(realm, user)), ...stated }
  const groups = [...(options.groups ?? []), ...(realm.definition?.defaultGroups ?? [])]
  const held = effectiveRoles(realm, options.roles ?? [], groups).map(parseRole)
  const rolesOf = (owner?: string): string[] => held.filter(({ client }) => client === owner).map(({ role }) => role)
  const clients = held.flatMap(({ client }) => client ?? [])
  return {
    username: 'developer',
    expiresInMs: defaultLifeMs,
    ...options,
    roles: rolesOf(),
    clientRoles: Object.fromEntries(clients.map((client) => [client, rolesOf(client)])),
    groups: groups.length > 0 ? groups : undefined,
    audience: [realm.clientId, ...(realm.audience ?? []), 'account', ...clients],
  }
}

/** The definition's clients that can use the client-credentials grant. */
function serviceClients(realm: Realm, parseRole: ParseRole): TestRealmOptions['clients'] {
  const entries = (realm.definition?.clients ?? []).flatMap((client) => {
    if (client.type === 'public' || !client.secret) return []
    const { roles, clientRoles, audience } = shapeToken(realm, parseRole, { roles: client.serviceAccountRoles })
    return [[client.clientId, { secret: client.secret, token: { roles, clientRoles, audience } }] as const]
  })
  return Object.fromEntries(entries)
}

function settingsFor(realm: Realm, identity: IssuerIdentity, issuer: TestIssuer): Record<string, string | undefined> {
  return {
    // Tokens name the first URL. If its port is taken, the issuer listens at the second, and they stay valid.
    Url: identity.url,
    InternalUrl: issuer.url,
    ...Object.fromEntries(realm.names.map((name, index) => [`Realms:${index}`, name])),
    ClientId: realm.clientId,
    ClientSecret: realm.secretOf(realm.names[0]) === undefined ? identity.clientSecret : undefined,
    Audience: realm.audience ? undefined : realm.clientId,
    // A probe would go to Keycloak's management port, where nothing of ours listens.
    HealthCheck: 'false',
  }
}

/** With `mintsOnly`, it leaves the port that tokens name to the run that serves them. */
export async function startIssuer(project: Project, state: State, { mintsOnly = false } = {}): Promise<Issuer> {
  const [identity, realm, { startTestIssuer }] = await Promise.all([
    state.issuer(),
    readRealm(project),
    project.packages.load('@keelson/auth-keycloak/testing'),
  ])
  const { parseRole } = await project.packages.load('@keelson/auth-keycloak/authorization')
  const optionsOf = (name: string): TestRealmOptions & { realm: string } => ({
    realm: name,
    clientId: realm.clientId,
    clientSecret: realm.secretOf(name) ?? identity.clientSecret,
    signingKey: identity.signingKey,
    authorization: realm.authorization,
    clients: serviceClients(realm, parseRole),
  })
  const [first, ...others] = realm.names
  const listen = (port: number): Promise<TestIssuer> =>
    startTestIssuer({ ...optionsOf(first), publicUrl: identity.url, port })
  const issuer = await listen(mintsOnly ? 0 : Number(new URL(identity.url).port)).catch((error: unknown) => {
    if (codeOf(error) === 'EADDRINUSE' || codeOf(error) === 'EACCES') return listen(0)
    throw error
  })
  for (const name of new Set(others)) if (name !== first) await issuer.addRealm(optionsOf(name))

  const values = Object.entries(settingsFor(realm, identity, issuer))
  const section = project.seed.sections.auth
  return {
    where: `${issuer.url}, realm ${realm.names.join(', ')}, client ${realm.clientId}`,
    env: project.settings.variables(Object.fromEntries(values.map(([key, value]) => [`${section}:${key}`, value]))),
    usernames: realm.users.map(({ username }) => username),
    token: async (options = {}) =>
      issuer.token(shapeToken(realm, parseRole, checkOptions('token', tokenOptionsSchema, options))),
    close: () => issuer.close(),
  }
}
