import { checkModel, type ModelFault } from '@keelson/auth-keycloak/authorization'
import { nearestName } from '@keelson/core'
import { declaredGroups, fullRole, knownNames, modelOf, reservedPrefix, serviceRolesOf } from './contents.js'
import { subflowsOf } from './login-schema.js'
import type { RealmDefinition } from './schema.js'
import { checkSecrets } from './secrets.js'
import { stockFlows, stockScopes } from './stock.js'

type Path = ModelFault['path']

export function describeUnknown(what: string, name: string, known: Iterable<string>): string {
  const nearest = [...known].find((candidate) => candidate.endsWith(`/${name}`)) ?? nearestName(name, known)
  return `unknown ${what} "${name}"${nearest === undefined ? '' : `; did you mean "${nearest}"?`}`
}

const gateProviders = ['oidc', 'keycloak-oidc', 'google']

/** Finds every repeated name and dangling reference, without a server. */
export function checkReferences(definition: RealmDefinition): ModelFault[] {
  const { clients, groups, identityProviders, ldap, developmentUser, selfRegistration } = definition
  const known = knownNames(definition)
  const { clientScopes = [], flows = [], requiredActions = [], external } = definition
  const faults = checkSecrets(definition, true)
  const refer = (path: Path, what: string, names: readonly string[], among: readonly string[]): void =>
    names.forEach((name, index) => {
      if (!among.includes(name)) faults.push({ path: [...path, index], message: describeUnknown(what, name, among) })
    })
  const unique = (path: Path, names: readonly string[]): void =>
    names.forEach((name, index) => {
      if (names.indexOf(name) < index) faults.push({ path: [...path, index], message: `"${name}" is defined twice` })
    })
  const unreserved = (path: Path, names: readonly string[]): void =>
    names.forEach((name, index) => {
      if (!name.startsWith(reservedPrefix)) return
      faults.push({ path: [...path, index], message: `names that begin with "${reservedPrefix}" are reserved` })
    })
  const named = (items: readonly { name: string }[]): string[] => items.map(({ name }) => name)
  const checkNames = (path: Path, items: readonly { name: string }[]): void => {
    unique(path, named(items))
    unreserved(path, named(items))
  }
  const checkRenames = (path: Path, items: readonly { renamedFrom?: string }[], current: readonly string[]): void =>
    items.forEach(({ renamedFrom }, index) => {
      if (renamedFrom === undefined) return
      const isRepeated = items.findIndex((item) => item.renamedFrom === renamedFrom) < index
      if (!isRepeated && !current.includes(renamedFrom)) return
      faults.push({
        path: [...path, index, 'renamedFrom'],
        message: `"${renamedFrom}" is still in use in this definition`,
      })
    })
  const knownScopes = [...named(clientScopes), ...stockScopes.keys(), ...(external.clientScopes ?? [])]
  const knownFlows = [...flows.map(({ alias }) => alias), ...stockFlows, ...(external.flows ?? [])]
  const checkBindings = (path: Path, bindings: Record<string, string | undefined> = {}): void => {
    for (const [purpose, flow] of Object.entries(bindings)) {
      if (!flow || knownFlows.includes(flow)) continue
      faults.push({ path: [...path, 'bindings', purpose], message: describeUnknown('flow', flow, knownFlows) })
    }
  }
  const checkRoles = (path: Path, written: RealmDefinition['roles']): void => {
    const roles = written.map(fullRole)
    checkNames(path, roles)
    checkRenames(path, roles, named(roles))
    roles.forEach(({ includes }, index) => refer([...path, index, 'includes'], 'role', includes, known.roles))
  }

  checkRoles(['roles'], definition.roles)
  checkRenames(['clients'], clients, known.clients)
  checkRenames(['groups'], groups, declaredGroups(definition))
  refer(['defaultGroups'], 'group', definition.defaultGroups ?? [], known.groups)
  checkNames(['clientScopes'], clientScopes)
  clientScopes.forEach(({ mappers, scopeRoles = [] }, index) => {
    checkNames(['clientScopes', index, 'mappers'], mappers)
    refer(['clientScopes', index, 'scopeRoles'], 'role', scopeRoles, known.roles)
  })
  const flowNames = new Set<string>()
  flows.forEach(({ alias, steps }, index) => {
    for (const name of [alias, ...subflowsOf(steps)]) {
      const problem = flowNames.has(name) ? 'is defined twice' : name.startsWith(reservedPrefix) && 'is reserved'
      if (problem) faults.push({ path: ['flows', index], message: `the flow name "${name}" ${problem}` })
      flowNames.add(name)
    }
  })
  checkBindings([], definition.bindings)
  unique(
    ['requiredActions'],
    requiredActions.map(({ alias }) => alias),
  )
  unique(
    ['clients'],
    clients.map(({ clientId }) => clientId),
  )
  clients.forEach((client, index) => {
    const at = ['clients', index]
    checkRoles([...at, 'roles'], client.roles)
    checkNames([...at, 'mappers'], client.mappers)
    unique([...at, 'audience'], client.audience)
    refer([...at, 'audience'], 'client', client.audience, known.clients)
    refer([...at, 'serviceAccountRoles'], 'role', serviceRolesOf(client), known.roles)
    const { defaultClientScopes = [], optionalClientScopes = [], scopeRoles = [] } = client
    refer([...at, 'scopeRoles'], 'role', scopeRoles, known.roles)
    refer([...at, 'defaultClientScopes'], 'client scope', defaultClientScopes, knownScopes)
    refer([...at, 'optionalClientScopes'], 'client scope', optionalClientScopes, knownScopes)
    for (const scope of optionalClientScopes.filter((name) => defaultClientScopes.includes(name))) {
      faults.push({ path: [...at, 'optionalClientScopes'], message: `"${scope}" is also a default scope` })
    }
    if (client.type !== 'service-account') checkBindings(at, client.bindings)
    if (
      client.type === 'confidential' &&
      client.serviceAccount === false &&
      (client.authorization ?? client.serviceAccountRoles[0])
    ) {
      faults.push({
        path: [...at, 'serviceAccount'],
        message: 'authorization and serviceAccountRoles need a service account',
      })
    }
    if (client.clientId === selfRegistration?.clientId) {
      faults.push({ path: at, message: `"${client.clientId}" is already defined by selfRegistration` })
    }
    const model = modelOf(client)
    if (!model) return
    const inModel = [...at, 'authorization']
    faults.push(...checkModel(model, known).map(({ path, message }) => ({ path: [...inModel, ...path], message })))
    for (const key of ['resources', 'policies', 'permissions'] as const)
      unreserved([...inModel, key], named(model[key]))
    model.resources.forEach(({ scopes }, position) => unreserved([...inModel, 'resources', position, 'scopes'], scopes))
  })
  unique(
    ['groups'],
    groups.map(({ path }) => path),
  )
  groups.forEach(({ roles }, index) => refer(['groups', index, 'roles'], 'role', roles, known.roles))
  checkNames(['userAttributes'], definition.userAttributes)
  unique(
    ['identityProviders'],
    identityProviders.map(({ alias }) => alias),
  )
  identityProviders.forEach(({ mappers, allowList, providerId, config, bindings }, index) => {
    const at = ['identityProviders', index]
    checkBindings(at, bindings)
    if (allowList && bindings)
      faults.push({ path: [...at, 'bindings'], message: 'the allow-list brings its own flows' })
    checkNames([...at, 'mappers'], mappers)
    mappers.forEach(({ config: { role } }, position) => {
      // These mappers write a client's role as client.role.
      if (typeof role !== 'string' || known.roles.some((name) => name.replace('/', '.') === role)) return
      faults.push({
        path: [...at, 'mappers', position, 'config', 'role'],
        message: describeUnknown(
          'role',
          role,
          known.roles.map((name) => name.replace('/', '.')),
        ),
      })
    })
    if (allowList && !gateProviders.includes(providerId)) {
      faults.push({
        path: [...at, 'allowList'],
        message: `needs an ID token, so providerId must be one of ${gateProviders.join(', ')}`,
      })
    }
    if (allowList && Object.keys(config).some((key) => /^(filteredByClaim|claimFilter)/.test(key))) {
      faults.push({ path: [...at, 'config'], message: 'the allow-list sets the claim filter, so config must not' })
    }
  })
  unique(['ldap'], named(ldap))
  ldap.forEach(({ mappers, bindDn, bindCredential }, index) => {
    checkNames(['ldap', index, 'mappers'], mappers)
    if ((bindDn === undefined) === (bindCredential === undefined)) return
    faults.push({ path: ['ldap', index], message: 'needs both bindDn and bindCredential, or neither' })
  })
  refer(['developmentUser', 'roles'], 'role', developmentUser?.roles ?? [], known.roles)
  refer(['developmentUser', 'groups'], 'group', developmentUser?.groups ?? [], known.groups)
  return faults
}
