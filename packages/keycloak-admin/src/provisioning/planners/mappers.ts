import type { MapperDefinition } from '../../definition/schema.js'
import { statusOf } from '../../keycloak/failures.js'
import type { Admin, ClientRepresentation } from '../../keycloak/representations.js'
import { asText } from '../difference.js'
import type { Draft, Key, Phase } from '../draft.js'

export interface Mapper {
  name: string
  type: string
  config: Record<string, string>
}

type ProtocolMapper = NonNullable<ClientRepresentation['protocolMappers']>[number]

export type StoredMapper = Mapper & { id: string }

/** Clients, identity providers and LDAP each keep mappers, under different names. */
export interface MapperStore {
  list(admin: Admin): Promise<StoredMapper[]>
  create(admin: Admin, mapper: Mapper): Promise<unknown>
  update(admin: Admin, id: string, mapper: Mapper): Promise<unknown>
  remove(admin: Admin, id: string): Promise<unknown>
}

interface MapperPlan {
  owner: Key
  phase: Phase
  store: MapperStore
  mappers: readonly MapperDefinition[]
  existing: readonly StoredMapper[]
  /** Whether one that no definition declares is nothing to report, as Keycloak makes it by itself. */
  isStock?: (mapper: Mapper) => boolean
}

export function planMappers(draft: Draft, { owner, phase, store, mappers, existing, isStock }: MapperPlan): void {
  for (const { name, type, config } of mappers) {
    const wanted = { name, type, config: asText(config) }
    // It looks again, because Keycloak makes some mappers by itself along with their owner.
    const create = async (admin: Admin): Promise<unknown> => {
      const found = (await store.list(admin)).find((mapper) => mapper.name === name)
      if (found?.type === type)
        return store.update(admin, found.id, { ...wanted, config: { ...found.config, ...wanted.config } })
      if (!found) return store.create(admin, wanted)
      // A mapper cannot change its type. If the new one is refused, tokens must not go without the old one's claim.
      await store.remove(admin, found.id)
      return store.create(admin, wanted).catch(async (error: unknown) => {
        if ([400, 404].includes(statusOf(error) ?? 0)) await store.create(admin, found)
        throw error
      })
    }
    draft.ensure({
      key: [...owner, name],
      phase,
      wanted,
      actual: existing.find((mapper) => mapper.name === name),
      create,
    })
  }
  const unwanted = draft.unwanted(...owner)
  for (const { id, name } of existing.filter((mapper) => unwanted.includes(mapper.name))) {
    draft.remove([...owner, name], 'revoke', (admin) => store.remove(admin, id))
  }
  for (const mapper of existing) if (!isStock?.(mapper)) draft.noteUndeclared([...owner, mapper.name])
}

export const protocolMapperOf = ({ name, type, config }: Mapper): ProtocolMapper => ({
  name,
  protocol: 'openid-connect',
  protocolMapper: type,
  config,
})

export const fromProtocolMappers = (mappers: ClientRepresentation['protocolMappers'] = []): StoredMapper[] =>
  mappers.map(({ id = '', name = '', protocolMapper = '', config = {} }) => ({
    id,
    name,
    type: protocolMapper,
    config,
  }))
