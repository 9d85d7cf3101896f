import type { RealmDefinition } from '../../definition/schema.js'
import type { Admin, ClientRepresentation } from '../../keycloak/representations.js'
import type { Draft } from '../draft.js'

/** A planner reads one part of the realm and adds steps to the draft. Only those steps write. */
export interface Planning {
  definition: RealmDefinition
  draft: Draft
  /** Absent while the realm does not exist. */
  reader: Admin | undefined
  clients: ReadonlyMap<string, ClientRepresentation>
}
