export { evaluate, explain, type Decision } from './evaluate.js'
export { toKeycloakImport, type ImportedPolicy, type KeycloakImport } from './keycloak-import.js'
export {
  authorizationModelSchema,
  type AuthorizationModel,
  type AuthorizationModelInput,
  type DecisionStrategy,
  type ModelPermission,
  type ModelPolicy,
  type ModelResource,
} from './model.js'
export { formatPermission, parsePermission, parseRole, type PermissionRequest } from './names.js'
export type { Subject, Verdict } from './policy-verdicts.js'
export { checkModel, defineModel, type KnownNames, type ModelFault } from './references.js'
