import { authError } from '../errors.js'
import { describeUnknown } from '../suggestion.js'
import type { AuthorizationModel, ModelPermission, ModelResource } from './model.js'
import type { PermissionRequest } from './names.js'
import { PolicyJudge, type Subject, type Verdict } from './policy-verdicts.js'

/** Whether a permission request is granted, with the verdict of each permission that applied. */
export interface Decision {
  granted: boolean
  /** The scopes that were asked for and granted. */
  scopes: string[]
  reason: string
  /** Each permission that bears on the request, with its policies. */
  permissions: Verdict[]
}

interface Judged {
  permission: ModelPermission
  verdict: Verdict
}

type Outcome = Pick<Decision, 'granted' | 'reason'>

const listed = (judged: readonly Judged[]): string => judged.map(({ verdict }) => `"${verdict.name}"`).join(', ')

const isByType = ({ permission }: Judged): boolean =>
  permission.type === 'resource' && permission.resources.length === 0

const coversAny = (permission: ModelPermission, scopes: readonly string[]): boolean =>
  permission.type === 'resource' || permission.scopes.some((scope) => scopes.includes(scope))

/** Keycloak looks at every permission that names the resource, even one for another scope. */
function isConsulted(permission: ModelPermission, resource: ModelResource, scopes: readonly string[]): boolean {
  if (permission.resources.length > 0) return permission.resources.includes(resource.name)
  return permission.type === 'resource' ? permission.resourceType === resource.type : coversAny(permission, scopes)
}

function decideWholeResource(judged: readonly Judged[]): Outcome {
  const denying = judged.filter(({ verdict }) => !verdict.granted)
  if (denying.length === 0) return { granted: true, reason: `granted by ${listed(judged)}` }
  return { granted: false, reason: `denied by ${listed(denying)}, and one denial decides a resource without scopes` }
}

function decideScope({ decisionStrategy }: AuthorizationModel, judged: readonly Judged[], scope: string): Outcome {
  const covering = judged.filter(({ permission }) => coversAny(permission, [scope]))
  if (covering.length === 0) {
    return {
      granted: false,
      reason: `no permission covers the scope "${scope}", though some cover the resource's other scopes`,
    }
  }
  const granting = covering.filter(({ verdict }) => verdict.granted)
  const denying = covering.filter(({ verdict }) => !verdict.granted)
  if (granting.length === 0) return { granted: false, reason: `denied by ${listed(denying)}` }
  const grant = `granted by ${listed(granting)}`
  if (denying.length === 0) return { granted: true, reason: grant }
  if (decisionStrategy === 'AFFIRMATIVE') {
    return { granted: true, reason: `${grant}, which outweighs ${listed(denying)} under AFFIRMATIVE` }
  }
  if (denying.every(isByType) && granting.some((entry) => entry.permission.type === 'resource' && !isByType(entry))) {
    return { granted: true, reason: `${grant}; a grant on the resource overrides ${listed(denying)} on its type` }
  }
  return { granted: false, reason: `denied by ${listed(denying)}, and UNANIMOUS needs every permission to grant` }
}

function findResource({ resources }: AuthorizationModel, { resource: name, scope }: PermissionRequest): ModelResource {
  const resource = resources.find((candidate) => candidate.name === name)
  if (!resource) {
    const fault = describeUnknown(
      'resource',
      name,
      resources.map((known) => known.name),
    )
    throw authError('UNKNOWN_PERMISSION', `Cannot evaluate the request: ${fault}`)
  }
  if (scope === undefined || resource.scopes.includes(scope)) return resource
  const fault = describeUnknown('scope', scope, resource.scopes)
  throw authError('UNKNOWN_PERMISSION', `Cannot evaluate the request on "${name}": ${fault}`)
}

/**
 * Decides one request as Keycloak does, without a server, on a model that has passed {@link defineModel} or
 * {@link checkModel}. Throws `AUTH_UNKNOWN_PERMISSION` when the model lacks the resource, or the resource the scope.
 */
export function evaluate(model: AuthorizationModel, subject: Subject, request: PermissionRequest): Decision {
  const resource = findResource(model, request)
  const asked = request.scope === undefined ? [...resource.scopes] : [request.scope]
  if (model.enforcementMode === 'DISABLED') {
    return { granted: true, scopes: asked, reason: 'enforcement is DISABLED', permissions: [] }
  }
  const judge = new PolicyJudge(model.policies, subject)
  const judged = model.permissions
    .filter((permission) => isConsulted(permission, resource, asked))
    .map((permission) => ({ permission, verdict: { name: permission.name, ...judge.combine(permission) } }))
  const permissions = judged.filter(({ permission }) => coversAny(permission, asked)).map(({ verdict }) => verdict)
  if (judged.length === 0) {
    const granted = model.enforcementMode === 'PERMISSIVE'
    const reason = `no permission applies, and enforcement is ${model.enforcementMode}`
    return { granted, scopes: granted ? asked : [], reason, permissions }
  }
  if (asked.length === 0) return { ...decideWholeResource(judged), scopes: [], permissions }
  const outcomes = asked.map((scope) => ({ scope, ...decideScope(model, judged, scope) }))
  const scopes = outcomes.filter(({ granted }) => granted).map(({ scope }) => scope)
  const reasons = outcomes.map(({ scope, reason }) => (asked.length > 1 ? `${scope}: ${reason}` : reason))
  return { granted: scopes.length > 0, scopes, reason: reasons.join('; '), permissions }
}

/** The decision as indented lines: the verdict, then each permission, then its policies. */
export function explain(decision: Decision): string {
  const lines = ({ name, granted, reason, policies }: Verdict, depth: number): string[] => [
    `${'  '.repeat(depth)}"${name}" ${granted ? 'grants' : 'denies'}: ${reason}`,
    ...policies.flatMap((policy) => lines(policy, depth + 1)),
  ]
  const head = `${decision.granted ? 'PERMIT' : 'DENY'}: ${decision.reason}`
  return [head, ...decision.permissions.flatMap((permission) => lines(permission, 1))].join('\n')
}
