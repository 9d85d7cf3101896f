import type { TestRealmOptions } from '@keelson/auth-keycloak/testing'
import type { RealmDefinition } from '@keelson/keycloak-admin'
import * as z from 'zod'
import type { Project } from '../project/project.js'
import type { SeededUser } from '../seed/schema.js'

/** What the issuer must serve, for the program to trust it. */
export interface Realm {
  names: [string, ...string[]]
  clientId: string
  audience: string[] | undefined
  /** From the settings, by realm. */
  secretOf(realm: string): string | undefined
  users: SeededUser[]
  definition: RealmDefinition | undefined
  authorization: TestRealmOptions['authorization']
}

const texts = z.array(z.string().min(1))

async function loadDefinition({ seed, packages, env }: Project): Promise<RealmDefinition | undefined> {
  if (!seed.realm) return undefined
  const { loadRealm } = await packages.load('@keelson/keycloak-admin')
  return loadRealm(seed.realm, { env, unsetVariables: 'keep' })
}

/** The settings decide, then the realm definition. What is in the code cannot be seen, so the defaults outrank it. */
export async function readRealm(project: Project): Promise<Realm> {
  const { settings, seed } = project
  const setting = <T>(key: string, schema: z.ZodType<T>): T | undefined =>
    settings.get(`${seed.sections.auth}:${key}`, schema)
  const definition = await loadDefinition(project)
  const apis = definition?.clients.filter((client) => client.type === 'confidential') ?? []
  const withModel = apis.filter(({ authorization }) => authorization)
  const [onlyApi, another] = withModel.length > 0 ? withModel : apis
  const clientId = setting('ClientId', z.string()) ?? (another ? undefined : onlyApi?.clientId) ?? 'dev-api'
  const [first = definition?.realm ?? 'dev', ...others] = setting('Realms', texts) ?? []
  const audience = setting('Audience', z.union([z.literal(false), z.string(), texts]))
  const secret = setting('ClientSecret', z.union([z.string(), z.record(z.string(), z.string())]))
  const developer = definition?.developmentUser
  return {
    names: [first, ...others],
    clientId,
    audience: audience === undefined ? undefined : audience === false ? [] : [audience].flat(),
    secretOf: (realm) => (typeof secret === 'object' ? secret[realm] : secret),
    users: [
      ...seed.users,
      ...(developer ? [{ username: developer.username, roles: developer.roles, email: developer.email }] : []),
    ],
    definition,
    authorization: apis.find((api) => api.clientId === clientId)?.authorization,
  }
}

/** The roles as Keycloak would put them into a token: with those of the groups, and those that composites include. */
export function effectiveRoles({ definition, clientId }: Realm, roles: readonly string[], groups: string[]): string[] {
  if (!definition) return [...roles]
  const owners = [{ clientId: undefined, roles: definition.roles }, ...definition.clients]
  const includes = new Map(
    owners.flatMap((owner) =>
      owner.roles.map((role) => {
        const { name, includes } = typeof role === 'string' ? { name: role, includes: [] } : role
        return [owner.clientId ? `${owner.clientId.replaceAll('/', '~/')}/${name}` : name, includes] as const
      }),
    ),
  )
  const isMember = (path: string): boolean => groups.some((group) => group === path || group.startsWith(`${path}/`))
  const held = new Set([
    ...roles.map((role) => [role, `${clientId}/${role}`].find((name) => includes.has(name)) ?? role),
    ...definition.groups.flatMap(({ path, roles }) => (isMember(path) ? roles : [])),
    ...(includes.get(`default-roles-${definition.realm.toLowerCase()}`) ?? []),
  ])
  for (const role of held) for (const included of includes.get(role) ?? []) held.add(included)
  return [...held]
}
