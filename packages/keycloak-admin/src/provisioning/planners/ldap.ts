import type { LdapDefinition } from '../../definition/schema.js'
import { idOf } from '../../keycloak/lookups.js'
import type { ExportedComponent, RealmState } from '../../keycloak/realm-state.js'
import type { Admin, ComponentRepresentation } from '../../keycloak/representations.js'
import { asText, overlay } from '../difference.js'
import type { Planning } from './context.js'
import { planMappers, type Mapper, type MapperStore, type StoredMapper } from './mappers.js'

export const providerType = 'org.keycloak.storage.UserStorageProvider'
const mapperType = 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper'

const asLists = (config: Record<string, string>): Record<string, string[]> =>
  Object.fromEntries(Object.entries(config).map(([key, value]) => [key, [value]]))

async function findProvider(admin: Admin, name: string): Promise<ComponentRepresentation | undefined> {
  return (await admin.components.find({ type: providerType })).find(
    (found) => found.name === name && found.providerId === 'ldap',
  )
}

export const ldapProvidersOf = (state: RealmState): ExportedComponent[] =>
  state.components(providerType).filter(({ providerId }) => providerId === 'ldap')

const fromComponents = (components: readonly (ExportedComponent | ComponentRepresentation)[] = []): StoredMapper[] =>
  components.map(({ id = '', name = '', providerId = '', config = {} }) => ({
    id,
    name,
    type: providerId,
    config: Object.fromEntries(Object.entries(config).map(([key, value]) => [key, String(value)])),
  }))

export const mappersOfLdap = (provider: ExportedComponent | undefined): StoredMapper[] =>
  fromComponents(provider?.subComponents?.[mapperType])

/** Keycloak makes mappers of its own for a new provider, but none that gives roles or groups. */
const givesAccess = ({ type }: Mapper): boolean => /role|group/.test(type)

function writtenComponent({
  name,
  config,
  mappers: _mappers,
  ...settings
}: Partial<LdapDefinition>): ComponentRepresentation {
  const authType = settings.bindDn === undefined ? undefined : 'simple'
  return { name, config: asLists(asText({ authType, ...settings, ...config })) }
}

function newComponent({ name, config, mappers: _mappers, ...settings }: LdapDefinition): ComponentRepresentation {
  const layout =
    settings.vendor === 'ad'
      ? {
          usernameLDAPAttribute: 'cn',
          rdnLDAPAttribute: 'cn',
          uuidLDAPAttribute: 'objectGUID',
          userObjectClasses: 'person, organizationalPerson, user',
        }
      : {
          usernameLDAPAttribute: 'uid',
          rdnLDAPAttribute: 'uid',
          uuidLDAPAttribute: 'entryUUID',
          userObjectClasses: 'inetOrgPerson, organizationalPerson',
        }
  const authType = settings.bindDn === undefined ? 'none' : 'simple'
  return {
    name,
    providerId: 'ldap',
    providerType,
    config: asLists(asText({ ...layout, authType, ...settings, ...config })),
  }
}

function mapperStore(provider: string): MapperStore {
  const parentOf = async (admin: Admin): Promise<string> =>
    idOf(await findProvider(admin, provider), `LDAP provider "${provider}"`)
  const body = async (admin: Admin, { name, type, config }: Mapper): Promise<ComponentRepresentation> => ({
    name,
    providerId: type,
    providerType: mapperType,
    parentId: await parentOf(admin),
    config: asLists(config),
  })
  return {
    list: async (admin) =>
      fromComponents(await admin.components.find({ parent: await parentOf(admin), type: mapperType })),
    create: async (admin, mapper) => admin.components.create(await body(admin, mapper)),
    update: async (admin, id, mapper) => admin.components.update({ id }, await body(admin, mapper)),
    remove: (admin, id) => admin.components.del({ id }),
  }
}

export async function planLdap({ definition, draft, state, asWritten }: Planning): Promise<void> {
  const find = (name: string): ExportedComponent | undefined =>
    ldapProvidersOf(state).find((found) => found.name === name)
  for (const provider of definition.ldap) {
    const { name, mappers, bindCredential } = provider
    const actual = find(name)
    const wanted = actual ? writtenComponent(asWritten(provider)) : newComponent(provider)
    draft.ensure({
      key: ['ldap', name],
      phase: 'logins',
      wanted,
      actual,
      hidden: await draft.rotation(['ldap', name], 'config.bindCredential', bindCredential),
      create: (admin) => admin.components.create(wanted),
      update: async (admin, old) =>
        admin.components.update({ id: idOf(old, name) }, overlay(await findProvider(admin, name), wanted)),
    })
    planMappers(draft, {
      owner: ['ldap mapper', name],
      phase: 'logins',
      store: mapperStore(name),
      mappers,
      existing: mappersOfLdap(actual),
      isStock: (mapper) => !givesAccess(mapper),
    })
  }
  for (const name of draft.unwanted('ldap')) {
    const id = find(name)?.id
    if (id !== undefined) draft.remove(['ldap', name], 'revoke', (admin) => admin.components.del({ id }))
  }
}
