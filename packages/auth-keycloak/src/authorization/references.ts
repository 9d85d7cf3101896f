import { describeFieldErrors, toFieldErrors } from '@keelson/core'
import { authError } from '../errors.js'
import { describeUnknown } from '../suggestion.js'
import {
  authorizationModelSchema,
  groupsOf,
  rolesOf,
  type AuthorizationModel,
  type AuthorizationModelInput,
  type ModelPermission,
  type ModelPolicy,
} from './model.js'

/** A mistake in an authorization model, and the path to it. */
export interface ModelFault {
  /** From the model's root, such as `['permissions', 0, 'policies', 1]`. */
  path: (string | number)[]
  message: string
}

/** What the realm holds. A kind that is left out is not checked. */
export interface KnownNames {
  /** Realm roles as `role`, and client roles as `client/role`. */
  roles?: readonly string[]
  /** Full paths. */
  groups?: readonly string[]
  users?: readonly string[]
  clients?: readonly string[]
}

type Path = ModelFault['path']

/** Keycloak keeps these lists as sets, so a repeat would count once there and twice here. */
function* checkList(
  path: Path,
  what: string,
  list: readonly string[],
  known?: readonly string[],
): Generator<ModelFault> {
  for (const [index, name] of list.entries()) {
    const at = [...path, index]
    if (list.indexOf(name) < index) yield { path: at, message: `${what} "${name}" is listed twice` }
    else if (known && !known.includes(name)) yield { path: at, message: describeUnknown(what, name, known) }
  }
}

function* checkUniqueNames(
  model: AuthorizationModel,
  keys: ('resources' | 'policies' | 'permissions')[],
): Generator<ModelFault> {
  const seen = new Map<string, string>()
  for (const key of keys) {
    for (const [index, { name }] of model[key].entries()) {
      const first = seen.get(name)
      if (first) yield { path: [key, index, 'name'], message: `the name "${name}" is already used by ${first}` }
      else seen.set(name, `${key}[${index}]`)
    }
  }
}

function reachesItself(start: ModelPolicy, policies: readonly ModelPolicy[]): boolean {
  const reached = new Set(start.type === 'aggregate' ? start.policies : [])
  for (const name of reached) {
    const policy = policies.find((candidate) => candidate.name === name)
    if (policy?.type === 'aggregate') policy.policies.forEach((member) => reached.add(member))
  }
  return reached.has(start.name)
}

function checkPolicy(
  policy: ModelPolicy,
  path: Path,
  known: KnownNames & { policies: string[] },
): Generator<ModelFault> {
  // Keycloak stores usernames in lower case.
  const lower = (names: readonly string[]): string[] => names.map((name) => name.toLowerCase())
  switch (policy.type) {
    case 'role':
      return checkList(
        [...path, 'roles'],
        'role',
        rolesOf(policy).map(({ role }) => role),
        known.roles,
      )
    case 'group':
      return checkList(
        [...path, 'groups'],
        'group',
        groupsOf(policy).map((group) => group.path),
        known.groups,
      )
    case 'user':
      return checkList([...path, 'users'], 'user', lower(policy.users), known.users && lower(known.users))
    case 'client':
      return checkList([...path, 'clients'], 'client', policy.clients, known.clients)
    case 'aggregate':
      return checkList([...path, 'policies'], 'policy', policy.policies, known.policies)
  }
}

function* checkTargets(
  permission: ModelPermission,
  path: Path,
  { resources }: AuthorizationModel,
): Generator<ModelFault> {
  yield* checkList(
    [...path, 'resources'],
    'resource',
    permission.resources,
    resources.map(({ name }) => name),
  )
  if (permission.type === 'resource') {
    const { resourceType } = permission
    const types = resources.flatMap(({ type }) => type ?? [])
    if ((resourceType === undefined) === (permission.resources.length === 0)) {
      yield { path, message: 'a resource permission needs either "resources" or "resourceType", and not both' }
    } else if (resourceType !== undefined && !types.includes(resourceType)) {
      yield { path: [...path, 'resourceType'], message: describeUnknown('resource type', resourceType, types) }
    }
    return
  }
  const named = resources.filter(({ name }) => permission.resources.includes(name))
  const offered = (named.length > 0 ? named : resources).flatMap(({ scopes }) => scopes)
  yield* checkList([...path, 'scopes'], 'scope', permission.scopes, offered)
  if (!permission.scopes.every((scope) => offered.includes(scope))) return
  for (const { name, scopes } of named) {
    if (scopes.some((scope) => permission.scopes.includes(scope))) continue
    const at = [...path, 'resources', permission.resources.indexOf(name)]
    yield { path: at, message: `resource "${name}" has none of this permission's scopes` }
  }
}

/** Finds every repeated name, dangling reference and cycle. Keycloak itself imports some of these without complaint. */
export function checkModel(model: AuthorizationModel, known: KnownNames = {}): ModelFault[] {
  const policies = model.policies.map(({ name }) => name)
  return [
    ...checkUniqueNames(model, ['resources']),
    // Keycloak stores a permission as a policy, so they share their names.
    ...checkUniqueNames(model, ['policies', 'permissions']),
    ...model.resources.flatMap(({ scopes }, index) => [...checkList(['resources', index, 'scopes'], 'scope', scopes)]),
    ...model.policies.flatMap((policy, index) => [
      ...checkPolicy(policy, ['policies', index], { ...known, policies }),
      ...(reachesItself(policy, model.policies)
        ? [{ path: ['policies', index, 'policies'], message: `policy "${policy.name}" includes itself` }]
        : []),
    ]),
    ...model.permissions.flatMap((permission, index) => [
      ...checkTargets(permission, ['permissions', index], model),
      ...checkList(['permissions', index, 'policies'], 'policy', permission.policies, policies),
    ]),
  ]
}

/** Fills in the defaults and checks the shape and the references. Throws `AUTH_INVALID_MODEL`, listing every fault. */
export function defineModel(input: AuthorizationModelInput, known?: KnownNames): AuthorizationModel {
  const { data, error } = authorizationModelSchema.safeParse(input)
  const faults = data ? checkModel(data, known) : error.issues
  if (data && faults.length === 0) return data
  throw authError('INVALID_MODEL', `Invalid authorization model: ${describeFieldErrors(toFieldErrors(faults, '.'))}`)
}
