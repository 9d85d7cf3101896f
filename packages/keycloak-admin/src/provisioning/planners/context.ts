import type { AsWritten } from '../../definition/defaults.js'
import type { RealmDefinition } from '../../definition/schema.js'
import type { RealmState } from '../../keycloak/realm-state.js'
import type { Admin } from '../../keycloak/representations.js'
import type { Draft } from '../draft.js'

/** A planner compares one part of the realm with the definition, and adds steps to the draft. Only those steps write. */
export interface Planning {
  definition: RealmDefinition
  draft: Draft
  /** Absent while the realm does not exist. */
  reader: Admin | undefined
  state: RealmState
  asWritten: AsWritten
}
