import { serialize } from '@keelson/config'
import { isError } from '@keelson/core'
import { reservedPrefix } from '../definition/contents.js'
import { reservedFields } from '../definition/extra-fields.js'
import type { RealmDefinitionInput } from '../definition/schema.js'
import { namedSettings } from '../definition/settings.js'
import { stockSettings, stockUserAttributes } from '../definition/stock.js'
import { escapeVariables } from '../definition/variables.js'
import { adminError } from '../errors.js'
import { RealmState } from '../keycloak/realm-state.js'
import type { RealmRepresentation, UserProfileAttribute } from '../keycloak/representations.js'
import { asText, isRecord } from '../provisioning/difference.js'
import { ledgerAttribute, readLedger } from '../provisioning/ledger.js'
import { idOfKey } from '../provisioning/ownership.js'
import { providerType } from '../provisioning/planners/ldap.js'
import { requiredFor } from '../provisioning/planners/user-profile.js'
import { stateAttribute } from '../registration/account-state.js'
import { fitSchema } from './fit-schema.js'
import { importClients, importClientScopes, importRoles } from './import-clients.js'
import { importBindings, importFlows, importLdap, importProviders, importRequiredActions } from './import-logins.js'
import { except, filled, unlike, withoutSecrets, type Importing, type Omission } from './omissions.js'

/** A definition made from a realm, and what the realm has that the definition cannot hold. */
export interface ImportedRealm {
  definition: RealmDefinitionInput
  /** What has no place in the definition, secrets among it. */
  omitted: Omission[]
}

const profileType = 'org.keycloak.userprofile.UserProfileProvider'
const smtpFields = ['host', 'port', 'from', 'fromDisplayName', 'replyTo', 'ssl', 'starttls', 'allowutf8', 'user']

function importSettings(importing: Importing): object {
  const { smtpServer, attributes = {}, enabled, ...realm } = importing.state.realm
  const changed = unlike(stockSettings, {
    ...except(realm, [
      ...reservedFields.realm,
      'notBefore',
      'requiredCredentials',
      'otpSupportedApplications',
      'adminPermissionsClient',
    ]),
    attributes: withoutSecrets(
      importing,
      'the realm',
      except(asText(attributes), [ledgerAttribute, ...Object.keys(realm)]),
    ),
  })
  const objects = ['clientProfiles', 'clientPolicies', 'localizationTexts']
  for (const key of objects.filter((name) => Object.keys(filled(changed[name] ?? {})).length > 0))
    importing.omit(key, 'a definition has no key for it')
  for (const key of Object.keys(filled(except(smtpServer ?? {}, [...smtpFields, 'auth', 'password']))))
    importing.omit(`${key} of the mail server`, 'a definition has no key for it')
  const smtp = Object.entries(filled(withoutSecrets(importing, 'the mail server', smtpServer))).filter(
    ([key]) => smtpFields.includes(key) && (key !== 'user' || smtpServer?.auth === 'true'),
  )
  return {
    ...Object.fromEntries(Object.entries(changed).filter(([key]) => namedSettings.includes(key))),
    ...filled({
      enabled: enabled === false ? false : undefined,
      smtpServer: Object.fromEntries(
        smtp.map(([key, value]) => [key, /^(ssl|starttls|allowutf8)$/.test(key) ? String(value) === 'true' : value]),
      ),
      extra: except(changed, [...namedSettings, ...objects]),
    }),
  }
}

function importUserAttributes({ state, isTheirs }: Importing): object[] {
  const [text = '{}'] = state.components(profileType)[0]?.config?.['kc.user.profile.config'] ?? []
  const { attributes = [] } = JSON.parse(text) as { attributes?: UserProfileAttribute[] }
  return attributes.flatMap((attribute) => {
    const { name = '', displayName, multivalued, validations, permissions: { view = [], edit = [] } = {} } = attribute
    if (
      [...stockUserAttributes, stateAttribute].includes(name) ||
      name.startsWith(reservedPrefix) ||
      isTheirs('user attribute', name)
    )
      return []
    return [
      {
        ...filled({
          name,
          displayName,
          multivalued: multivalued || undefined,
          requiredFor: requiredFor(attribute),
          validations,
        }),
        view,
        edit,
      },
    ]
  })
}

const importGroups = ({ state, isTheirs }: Importing): object[] =>
  [...state.groups]
    .filter(([path]) => !isTheirs('group', path))
    .map(([path, { attributes }]) =>
      filled({
        path,
        roles: state.rolesHeldBy('group', path).filter((role) => !isTheirs('role grant', 'group', path, role)),
        attributes,
      }),
    )

function noteTheRest({ state, omit }: Importing): void {
  const { users = [], components = {} } = state.realm
  if (users.some((user) => !user.serviceAccountClientId)) omit('users', 'a definition holds none')
  if (state.realm.organizationsEnabled) omit('organizations', 'a definition holds none')
  for (const type of Object.keys(components).filter((name) => name !== profileType)) {
    const others = state.components(type).filter(({ providerId }) => type !== providerType || providerId !== 'ldap')
    if (others.length > 0)
      omit(`${others.length} of the component ${type.split('.').at(-1)}`, 'a definition has no key for it')
  }
  omit(
    "Keycloak's built-in clients, client scopes, flows and user attributes",
    'declare one yourself if you have changed it',
  )
}

/**
 * Writes a definition from a realm's export, which may come from the console or from `kc.sh export`. It holds no
 * secret, and leaves out what other named definitions own. Throws `KEYCLOAK_ADMIN_INVALID_DEFINITION` for other data.
 */
export function definitionFromExport(exported: unknown, { name }: { name?: string } = {}): ImportedRealm {
  if (!isRecord(exported) || typeof exported.realm !== 'string') {
    throw adminError(
      'INVALID_DEFINITION',
      'This is no export of one realm: it must be an object with the name in "realm"',
    )
  }
  // A null in an export means what an absent field does.
  const realm = JSON.parse(
    JSON.stringify(exported, (_key, value: unknown) => value ?? undefined),
  ) as RealmRepresentation
  const omitted: Omission[] = []
  const omit = (what: string, reason: string): void => void omitted.push({ what, reason })
  const others = readLedger(realm).definitions.filter((entry) => entry.name !== '' && entry.name !== name)
  const theirs = new Set(others.flatMap(({ owned }) => owned.map(idOfKey)))
  for (const entry of others) omit(`what the definition "${entry.name}" owns`, 'one object has one owner')
  try {
    const importing: Importing = { state: new RealmState(realm), omit, isTheirs: (...key) => theirs.has(idOfKey(key)) }
    const draft = filled({
      realm: realm.realm,
      name,
      settings: importSettings(importing),
      roles: importRoles(importing),
      groups: importGroups(importing),
      defaultGroups: importing.state.defaultGroups,
      clientScopes: importClientScopes(importing),
      clients: importClients(importing),
      userAttributes: importUserAttributes(importing),
      flows: importFlows(importing),
      bindings: importBindings(importing),
      requiredActions: importRequiredActions(importing),
      identityProviders: importProviders(importing),
      ldap: importLdap(importing),
    })
    noteTheRest(importing)
    return { definition: fitSchema(importing, draft), omitted }
  } catch (error) {
    if (!isError(error) || !['TypeError', 'SyntaxError'].includes(error.name)) throw error
    throw adminError('INVALID_DEFINITION', `This export is not in Keycloak's format: ${error.message}`)
  }
}

/** The text of a file that `loadRealm` reads back as this definition. */
export const formatDefinition = (definition: RealmDefinitionInput, format: 'yaml' | 'json' = 'yaml'): string =>
  serialize(escapeVariables({ ...definition, defaulted: undefined }), { format })
