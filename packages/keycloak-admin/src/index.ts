export { parseAllowList, readAllowList, type ColumnOptions } from './allow-list/list-file.js'
export { syncAllowList, type AllowListOptions, type AllowListResult } from './allow-list/sync.js'
export { defineRealm } from './definition/define-realm.js'
export { authorizationOf, evaluateAccess, type AccessQuestion } from './definition/evaluate-access.js'
export { loadRealm, type LoadRealmOptions } from './definition/load-realm.js'
export { resource, rolePolicy, scopePermission } from './definition/model-builders.js'
export {
  realmJsonSchema,
  type ClientDefinition,
  type RealmDefinition,
  type RealmDefinitionInput,
} from './definition/schema.js'
export type { FlowStep } from './definition/login-schema.js'
export { definitionFromExport, formatDefinition, type ImportedRealm } from './import/from-export.js'
export { importRealm, type ImportOptions } from './import/import-realm.js'
export type { Omission } from './import/omissions.js'
export type { ConnectionOptions, Credentials } from './keycloak/connection.js'
export {
  formatPlan,
  type Change,
  type ChangeKind,
  type Drift,
  type FieldChange,
  type RealmPlan,
} from './provisioning/changes.js'
export { applyRealm, planRealm, type ProvisionOptions } from './provisioning/provision.js'
export {
  createProvisioner,
  provisioningPlugin,
  type Provisioner,
  type ProvisionerOptions,
  type RealmSource,
} from './provisioning/provisioner.js'
export type { RateLimiter, RegistrationClient, RegistrationEvent, RegistrationOptions } from './registration/options.js'
export {
  createRegistration,
  type CallerOptions,
  type PendingUser,
  type Registration,
  type RegistrationReceipt,
} from './registration/registration.js'
