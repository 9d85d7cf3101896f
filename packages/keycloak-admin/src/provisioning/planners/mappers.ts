import type { MapperDefinition } from '../../definition/schema.js'
import type { Admin } from '../../keycloak/representations.js'
import { asText } from '../difference.js'
import type { Draft, Key, Phase } from '../draft.js'

export interface Mapper {
  name: string
  type: string
  config: Record<string, string>
}

/** Clients, identity providers and LDAP each keep mappers, under different names. */
export interface MapperStore {
  list(admin: Admin): Promise<(Mapper & { id: string })[]>
  create(admin: Admin, mapper: Mapper): Promise<unknown>
  update(admin: Admin, id: string, mapper: Mapper): Promise<unknown>
  remove(admin: Admin, id: string): Promise<unknown>
}

interface MapperPlan {
  owner: Key
  phase: Phase
  store: MapperStore
  mappers: readonly MapperDefinition[]
  /** Absent while the owner does not exist. */
  reader: Admin | undefined
}

export async function planMappers(draft: Draft, { owner, phase, store, mappers, reader }: MapperPlan): Promise<void> {
  const existing = reader ? await store.list(reader) : []
  for (const { name, type, config } of mappers) {
    const wanted = { name, type, config: asText(config) }
    // It looks again, because Keycloak makes some mappers by itself along with their owner.
    const create = async (admin: Admin): Promise<unknown> => {
      const found = (await store.list(admin)).find((mapper) => mapper.name === name)
      if (found?.type === type)
        return store.update(admin, found.id, { ...wanted, config: { ...found.config, ...wanted.config } })
      if (found) await store.remove(admin, found.id)
      return store.create(admin, wanted)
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
}
