import { randomUUID } from 'node:crypto'
import { authorizationModelSchema, toKeycloakImport } from '@keelson/auth-keycloak/authorization'
import { adminError } from '../../errors.js'
import { difference } from '../difference.js'
import { changeOf, type Draft, type Key, type Phase } from '../draft.js'
import type { Planning } from './context.js'
import { wantedServer } from './model-merge.js'
import {
  comparablePolicy,
  comparableResource,
  deletePolicy,
  deleteResource,
  deleteScope,
  importServer,
  isPermission,
  listOf,
  policyIdOf,
  serverOf,
  type Policy,
  type ResourceServer,
} from './resource-server.js'

/** Names the scaffolding of a change: a policy that never grants, and a resource and scope that nothing asks for. */
const retired = 'keelson-retired'
const isScaffold = ({ name }: { name: string }): boolean => name.startsWith(retired)
const never: Policy = {
  name: retired,
  type: 'role',
  logic: 'POSITIVE',
  decisionStrategy: 'UNANIMOUS',
  config: { roles: '[]' },
}
const nowhere = { name: retired, uris: [], scopes: [{ name: retired }] }
const onlyRetired = JSON.stringify([retired])

const denying = (permission: Policy): Policy => ({
  ...permission,
  logic: 'POSITIVE',
  config: { ...permission.config, applyPolicies: onlyRetired },
})

/** An import cannot delete a permission, but it can point one at nothing, in the transaction that brings the new model. */
const parked = (permission: Policy): Policy =>
  denying({
    ...permission,
    config: { resources: onlyRetired, scopes: permission.type === 'scope' ? onlyRetired : '[]' },
  })

const settingsOf = ({ policyEnforcementMode, decisionStrategy, allowRemoteResourceManagement }: ResourceServer) => ({
  policyEnforcementMode,
  decisionStrategy,
  allowRemoteResourceManagement,
})
const nothing = { scopes: [], resources: [], policies: [] }

interface Transition {
  draft: Draft
  clientId: string
  wanted: ResourceServer
  actual: ResourceServer
  /** Whether this run changes who holds which role or is in which group. */
  holdersChange: boolean
}

const keyOf = (clientId: string, policy: Policy): Key => [
  isPermission(policy) ? 'permission' : 'policy',
  clientId,
  policy.name,
]

/** Keycloak deletes a permission along with its last policy or resource, and an altered one may grant more. */
function refuseForeignUse(foreign: readonly Policy[], list: string, removed: readonly { name: string }[]): void {
  for (const { name } of removed) {
    const user = foreign.find((policy) => listOf(policy, list).includes(name))
    if (!user) continue
    throw adminError(
      'NOT_OWNED',
      `"${name}" cannot be deleted while "${user.name}", which Keelson did not create, uses it. Change or delete that first`,
    )
  }
}

function findLeftovers({ draft, clientId, wanted, actual }: Transition) {
  const types = new Map(wanted.policies.map(({ name, type }) => [name, type]))
  const retyped = actual.policies.filter(({ name, type }) => (types.get(name) ?? type) !== type)
  const unowned = retyped.find((policy) => !draft.owns(keyOf(clientId, policy)))
  if (unowned) {
    throw adminError(
      'NOT_OWNED',
      `"${unowned.name}" exists with the type ${unowned.type}, and Keelson did not create it. Rename or delete it`,
    )
  }
  if (retyped[0] && draft.options.neverDelete) {
    throw adminError(
      'INVALID_DEFINITION',
      `"${retyped[0].name}" must be deleted to change its type, but deleting is off. Give the new one another name`,
    )
  }
  const undeclared = actual.policies.filter(({ name }) => !types.has(name))
  const goes = (key: Key): boolean => draft.ownership.standingOf(key) !== undefined && draft.release(key)
  const policies = undeclared.filter((policy) => isScaffold(policy) || goes(keyOf(clientId, policy)))
  const foreign = undeclared.filter((policy) => !policies.includes(policy))
  const isLeftover = (kind: 'resource' | 'scope', { name }: { name: string }): boolean =>
    !wanted[`${kind}s`].some((item) => item.name === name) && goes([kind, clientId, name])
  const resources = actual.resources.filter((resource) => !resource.owner && isLeftover('resource', resource))
  refuseForeignUse(foreign, 'applyPolicies', [...policies, ...retyped])
  refuseForeignUse(foreign, 'resources', resources)
  const foreignResources = actual.resources.filter(
    (resource) =>
      resource.owner || !(resources.includes(resource) || wanted.resources.some(({ name }) => name === resource.name)),
  )
  const inUse = new Set([
    ...foreignResources.flatMap(({ scopes = [] }) => scopes.map(({ name }) => name)),
    ...foreign.flatMap((policy) => listOf(policy, 'scopes')),
  ])
  const unwantedScopes = actual.scopes.filter((scope) => isLeftover('scope', scope))
  for (const { name } of unwantedScopes) if (inUse.has(name)) draft.keep(['scope', clientId, name])
  return { retyped, policies, resources, scopes: unwantedScopes.filter(({ name }) => !inUse.has(name)) }
}

function planTransition(transition: Transition): void {
  const { draft, clientId, wanted, actual, holdersChange } = transition
  const leftovers = findLeftovers(transition)
  const current = new Map(
    actual.policies.filter((policy) => !leftovers.retyped.includes(policy)).map((policy) => [policy.name, policy]),
  )
  const unchanged = { ...settingsOf(actual), ...nothing }

  // Under NEGATIVE logic, losing a role gives access, so no order of steps is safe. The permissions deny meanwhile.
  const guarded = actual.policies.filter(
    (policy) =>
      isPermission(policy) &&
      (draft.owns(keyOf(clientId, policy)) || wanted.policies.some(({ name }) => name === policy.name)),
  )
  const closes =
    holdersChange &&
    guarded.length > 0 &&
    [...actual.policies, ...wanted.policies].some(({ logic }) => logic === 'NEGATIVE')
  if (closes)
    draft.add('close', [], (admin) =>
      importServer(admin, clientId, { ...unchanged, policies: [never, ...guarded.map(denying)] }),
    )
  const phase: Phase = closes ? 'reopen' : 'authorization'

  // An update cannot alter a type, so the old policy makes way under another name.
  const renamed = leftovers.retyped.map((policy) => {
    const name = `${retired}-${randomUUID()}`
    draft.add(phase, [changeOf('delete', keyOf(clientId, policy))], async (admin) => {
      const id = await policyIdOf(admin, clientId, policy.name)
      // A list that an import leaves out stays as it is.
      const { resources: _resources, scopes: _scopes, applyPolicies: _policies, ...config } = policy.config
      await importServer(admin, clientId, { ...unchanged, policies: [{ ...policy, id, name, config }] })
    })
    return { ...policy, name }
  })
  // These go first: a resource that outlived its permissions would be open under PERMISSIVE.
  for (const { name } of leftovers.resources)
    draft.remove(['resource', clientId, name], phase, (admin) => deleteResource(admin, clientId, name))

  const settings = difference(settingsOf(wanted), actual)
  const policyChanges = wanted.policies.map((policy) => {
    const old = current.get(policy.name)
    return draft.compare(keyOf(clientId, policy), comparablePolicy(policy), old && comparablePolicy(old))
  })
  const changes = [
    settings.length > 0 ? changeOf('update', ['authorization settings', clientId], settings) : undefined,
    ...wanted.scopes.map(({ name }) =>
      draft.compare(
        ['scope', clientId, name],
        {},
        actual.scopes.find((scope) => scope.name === name),
      ),
    ),
    ...wanted.resources.map((resource) => {
      const old = actual.resources.find(({ name, owner }) => !owner && name === resource.name)
      return draft.compare(
        ['resource', clientId, resource.name],
        comparableResource(resource),
        old && comparableResource(old),
      )
    }),
    ...policyChanges,
  ].filter((change) => change !== undefined)

  const stale = [...leftovers.policies, ...renamed].filter(({ name }) => name !== retired)
  const parking = stale.filter(isPermission)
  if (changes.length > 0 || parking.length > 0 || closes) {
    // What used a renamed policy reads the same as before, but must be pointed at the successor.
    const policies = wanted.policies.filter(
      (_, index) => closes || renamed.length > 0 || policyChanges[index] !== undefined,
    )
    const body =
      parking.length === 0
        ? { ...wanted, policies }
        : {
            ...wanted,
            scopes: [...wanted.scopes, ...nowhere.scopes],
            resources: [...wanted.resources, nowhere],
            policies: [never, ...parking.map(parked), ...policies],
          }
    draft.add(phase, changes, (admin) => importServer(admin, clientId, body))
  }
  for (const policy of [...parking, ...stale.filter((policy) => !isPermission(policy))]) {
    const shown = renamed.includes(policy) ? [] : [draft.deletion(keyOf(clientId, policy))]
    draft.add(phase, shown, (admin) => deletePolicy(admin, clientId, policy.name))
  }
  for (const { name } of leftovers.scopes)
    draft.remove(['scope', clientId, name], phase, (admin) => deleteScope(admin, clientId, name))

  for (const policy of actual.policies.filter(isPermission))
    if (!isScaffold(policy)) draft.noteUndeclared(keyOf(clientId, policy))

  const leftBehind = [...actual.policies, ...actual.resources, ...actual.scopes].some(({ name }) => name === retired)
  if (!leftBehind && !closes && parking.length === 0) return
  draft.add(phase, leftBehind ? [changeOf('delete', ['resource', clientId, retired])] : [], async (admin) => {
    await deleteResource(admin, clientId, retired)
    await deleteScope(admin, clientId, retired)
    await deletePolicy(admin, clientId, retired)
  })
}

/** Comes after the grants and groups are planned, since the safe order depends on them. */
export function planAuthorization(planning: Planning): void {
  const { definition, draft, state } = planning
  const fresh = { ...toKeycloakImport(authorizationModelSchema.parse({})), allowRemoteResourceManagement: true }
  const holdersChange = draft.steps.some(({ changes }) =>
    changes.some(
      ({ kind, action }) =>
        (kind === 'role grant' && action !== 'update') ||
        kind === 'membership' ||
        (kind === 'group' && action === 'delete'),
    ),
  )
  for (const client of definition.clients.filter(({ type }) => type !== 'public')) {
    const { clientId } = client
    const existing = serverOf(state, clientId)
    const wanted = wantedServer(planning, client, existing)
    const hadModel = (['resource', 'scope', 'policy', 'permission'] as const).some(
      (kind) => draft.unwanted(kind, clientId).length > 0,
    )
    if (!wanted && !hadModel && !existing) continue
    const actual = existing ?? fresh
    planTransition({ draft, clientId, actual, holdersChange, wanted: wanted ?? { ...settingsOf(actual), ...nothing } })
  }
}
