import { toKeycloakImport } from '@keelson/auth-keycloak/authorization'
import type { ClientDefinition } from '../../definition/schema.js'
import type { Key } from '../draft.js'
import type { Planning } from './context.js'
import { isPermission, type Policy, type Resource, type ResourceServer } from './resource-server.js'

/**
 * The model to import. An import resets what it leaves out, so each part is laid over the one that exists. A part that
 * the definition owns takes the model's defaults, as `evaluate` does; any other keeps what the definition does not mention.
 */
export function wantedServer(
  { draft, asWritten }: Planning,
  client: ClientDefinition,
  actual: ResourceServer | undefined,
): ResourceServer | undefined {
  if (client.type !== 'confidential' || !client.authorization) return undefined
  const { clientId, authorization: model } = client
  const whole = { ...toKeycloakImport(model), allowRemoteResourceManagement: client.remoteResourceManagement }
  if (!actual) return whole

  const decide = <Value>(key: Key, field: string, written: unknown, value: Value, old: Value): Value => {
    if (written !== undefined || draft.owns(key[0] === 'authorization settings' ? ['client', clientId] : key))
      return value
    if (old !== value) draft.noteDrift(key, `the definition does not mention ${field}: ${JSON.stringify(old)}`)
    return old
  }
  const mergeResource = (resource: Resource, index: number): Resource => {
    const old = actual.resources.find(({ name, owner }) => !owner && name === resource.name)
    const isOwned = draft.owns(['resource', clientId, resource.name])
    if (!old || isOwned) return { ...old, displayName: undefined, type: undefined, ...resource }
    const {
      displayName = old.displayName,
      type = old.type,
      uris = old.uris,
      scopes,
    } = asWritten(model.resources[index] ?? {}) as Partial<Resource>
    return { ...old, displayName, type, uris, scopes: scopes ? resource.scopes : old.scopes }
  }
  const mergePolicy = (policy: Policy): Policy => {
    const old = actual.policies.find(({ name, type }) => name === policy.name && type === policy.type)
    if (!old) return policy
    const key: Key = [isPermission(policy) ? 'permission' : 'policy', clientId, policy.name]
    const declared = [...model.policies, ...model.permissions].find(({ name }) => name === policy.name) ?? {}
    const written: Partial<Policy> = asWritten(declared)
    const { defaultResourceType: _type, ...config } = old.config
    return {
      ...policy,
      description: policy.description ?? (draft.owns(key) ? undefined : old.description),
      logic: decide(key, 'logic', written.logic, policy.logic, old.logic),
      decisionStrategy:
        'decisionStrategy' in declared
          ? decide(key, 'decisionStrategy', written.decisionStrategy, policy.decisionStrategy, old.decisionStrategy)
          : old.decisionStrategy,
      config: { ...config, ...policy.config },
    }
  }
  const settings: Key = ['authorization settings', clientId]
  const written = asWritten(model)
  const keepsRemote = asWritten(client).remoteResourceManagement === undefined && !draft.owns(['client', clientId])
  return {
    policyEnforcementMode: decide(
      settings,
      'enforcementMode',
      written.enforcementMode,
      whole.policyEnforcementMode,
      actual.policyEnforcementMode,
    ),
    decisionStrategy: decide(
      settings,
      'decisionStrategy',
      written.decisionStrategy,
      whole.decisionStrategy,
      actual.decisionStrategy,
    ),
    allowRemoteResourceManagement: (keepsRemote ? actual : whole).allowRemoteResourceManagement,
    scopes: whole.scopes.map((scope) => actual.scopes.find(({ name }) => name === scope.name) ?? scope),
    resources: whole.resources.map(mergeResource),
    policies: whole.policies.map(mergePolicy),
  }
}
