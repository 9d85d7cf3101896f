import { escapeName, roleReference } from '../definition/names.js'
import { unlessMissing } from './failures.js'
import type {
  Admin,
  ClientRepresentation,
  GroupRepresentation,
  RealmRepresentation,
  RoleRepresentation,
} from './representations.js'

/** What can be given a role. The last two only let it into tokens. */
export type HolderType = 'role' | 'group' | 'service account' | 'user' | 'client scope' | 'scope of client'

export interface Grant {
  type: HolderType
  holder: string
  role: string
}

/** A component as an export nests it. */
export interface ExportedComponent {
  id?: string
  name?: string
  providerId?: string
  config?: Record<string, string[]>
  subComponents?: Record<string, ExportedComponent[] | undefined>
}

/** The names that things have once this run's renames are done. */
export interface Renaming {
  client: (clientId: string) => string
  role: (reference: string) => string
  group: (path: string) => string
}

const same = (name: string): string => name
type ByClient = Record<string, string[] | undefined>

const referencesOf = (realm: readonly string[] = [], byClient: ByClient = {}): string[] => [
  ...realm.map((role) => roleReference(undefined, role)),
  ...Object.entries(byClient).flatMap(([client, roles = []]) => roles.map((role) => roleReference(client, role))),
]

/** An export of a realm, indexed by the names that a definition uses. */
export class RealmState {
  readonly clients = new Map<string, ClientRepresentation>()
  readonly roles = new Map<string, RoleRepresentation>()
  readonly groups = new Map<string, GroupRepresentation>()
  readonly grants: Grant[] = []
  readonly #held = new Map<string, string[]>()

  constructor(
    readonly realm: RealmRepresentation,
    readonly renaming: Renaming = { client: same, role: same, group: same },
  ) {
    for (const client of realm.clients ?? []) this.clients.set(renaming.client(client.clientId ?? ''), client)
    this.#addRoles(undefined, realm.roles?.realm)
    for (const [client, roles] of Object.entries(realm.roles?.client ?? {})) this.#addRoles(client, roles)
    this.#addGroups('', realm.groups)
    for (const { serviceAccountClientId: client, realmRoles, clientRoles } of realm.users ?? []) {
      if (client) this.#grant('service account', renaming.client(client), referencesOf(realmRoles, clientRoles))
    }
    type Mapping = { client?: string; clientScope?: string; roles?: string[] }
    const byClient = Object.entries((realm.clientScopeMappings ?? {}) as Record<string, Mapping[]>)
    for (const [owner, mappings = []] of [
      [undefined, realm.scopeMappings as Mapping[] | undefined] as const,
      ...byClient,
    ]) {
      for (const { client, clientScope = '', roles = [] } of mappings) {
        const references = roles.map((role) => roleReference(owner, role))
        if (client) this.#grant('scope of client', renaming.client(client), references)
        else this.#grant('client scope', clientScope, references)
      }
    }
  }

  get defaultRole(): string {
    return escapeName(this.realm.defaultRole?.name ?? `default-roles-${this.realm.realm?.toLowerCase()}`)
  }

  get defaultGroups(): string[] {
    return (this.realm.defaultGroups ?? []).map((path) => this.groupPrinted(path))
  }

  rolesHeldBy(type: string, holder: string): string[] {
    return this.#held.get(`${type}\0${holder}`) ?? []
  }

  /** Keycloak prints a slash in a name as it prints the one between names. */
  groupPrinted(printed: string): string {
    if (this.groups.has(printed)) return printed
    return [...this.groups].find(([, { path }]) => path === printed)?.[0] ?? printed
  }

  rolePrinted(printed: string): string {
    if (this.roles.has(printed)) return printed
    return this.#printedRoles.get(printed) ?? printed
  }

  components(type: string): ExportedComponent[] {
    return (this.realm.components as Record<string, ExportedComponent[] | undefined> | undefined)?.[type] ?? []
  }

  readonly #printedRoles = new Map<string, string>()

  #grant(type: HolderType, holder: string, references: string[]): void {
    const roles = references.map(this.renaming.role)
    this.#held.set(`${type}\0${holder}`, [...this.rolesHeldBy(type, holder), ...roles])
    this.grants.push(...roles.map((role) => ({ type, holder, role })))
  }

  #addRoles(client: string | undefined, roles: readonly RoleRepresentation[] = []): void {
    for (const role of roles) {
      const reference = this.renaming.role(roleReference(client, role.name ?? ''))
      this.roles.set(reference, role)
      this.#printedRoles.set(client === undefined ? `${role.name}` : `${client}/${role.name}`, reference)
      this.#grant('role', reference, referencesOf(role.composites?.realm, role.composites?.client))
    }
  }

  #addGroups(parent: string, groups: readonly GroupRepresentation[] = []): void {
    for (const group of groups) {
      const path = `${parent}/${escapeName(group.name ?? '')}`
      this.groups.set(this.renaming.group(path), group)
      this.#grant('group', this.renaming.group(path), referencesOf(group.realmRoles, group.clientRoles))
      this.#addGroups(path, group.subGroups)
    }
  }
}

/** The whole realm but its users, in one request and with secrets masked. Undefined when there is no such realm. */
export async function exportRealm(admin: Admin): Promise<RealmRepresentation | undefined> {
  const realm = admin.realmName
  if (!(await unlessMissing(admin.realms.findOne({ realm })))) return undefined
  return admin.realms.export({ realm, exportClients: true, exportGroupsAndRoles: true })
}
