import type AuthenticationFlow from '@keycloak/keycloak-admin-client/lib/defs/authenticationFlowRepresentation.js'
import type ClientScope from '@keycloak/keycloak-admin-client/lib/defs/clientScopeRepresentation.js'
import type IdentityProviderMapper from '@keycloak/keycloak-admin-client/lib/defs/identityProviderMapperRepresentation.js'
import type Realm from '@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js'
import type RequiredAction from '@keycloak/keycloak-admin-client/lib/defs/requiredActionProviderRepresentation.js'

export type { default as ClientRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js'
export type { default as ComponentRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/componentRepresentation.js'
export type { default as GroupRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/groupRepresentation.js'
export type { default as ResourceServerRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/resourceServerRepresentation.js'
export type { default as RoleRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/roleRepresentation.js'
export type { default as UserRepresentation } from '@keycloak/keycloak-admin-client/lib/defs/userRepresentation.js'
export type { KeycloakAdminClient as Admin } from '@keycloak/keycloak-admin-client/lib/client.js'
export type { UserProfileAttribute } from '@keycloak/keycloak-admin-client/lib/defs/userProfileMetadata.js'

/** The admin client leaves these parts of an export untyped. */
export interface RealmRepresentation extends Realm {
  authenticationFlows?: AuthenticationFlow[]
  authenticatorConfig?: { alias?: string; config?: Record<string, string> }[]
  clientScopes?: ClientScope[]
  identityProviderMappers?: IdentityProviderMapper[]
  requiredActions?: RequiredAction[]
}
