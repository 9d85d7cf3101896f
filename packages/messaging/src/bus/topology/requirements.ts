import { isDeepStrictEqual } from 'node:util'
import type { Entity, EntityKind } from '../../model/entities/entities.js'
import type { EntityAddress } from '../../model/entities/entity-path.js'
import type { EntitySettings } from '../../model/entities/entity-settings.js'
import { messagingError } from '../../model/errors.js'

/** `declared` is an entity that the program names but does not receive from, such as one it only sends to. */
export type EntityUse = 'declared' | 'handler' | 'dead-letter-handler' | 'replies'

/** An entity that a program needs. */
export interface Requirement {
  kind: EntityKind
  path: string
  address: EntityAddress
  settings: EntitySettings
  uses: EntityUse[]
  messageTypes: string[]
}

function mergeSettings({ path, settings }: Requirement, more: EntitySettings): EntitySettings {
  const known: Record<string, unknown> = { ...settings }
  for (const [name, value] of Object.entries(more).filter(([, given]) => given !== undefined)) {
    if (known[name] !== undefined && !isDeepStrictEqual(known[name], value)) {
      throw messagingError(
        'INVALID_ENTITY',
        `"${path}" is described twice, with ${name} as ${JSON.stringify(known[name])} and as ${JSON.stringify(value)}`,
      )
    }
    known[name] = value
  }
  return known
}

/** Collects what a program needs. Descriptions of one entity add up, and must not contradict each other. */
export class Requirements {
  readonly #byPath = new Map<string, Requirement>()

  add(entity: Entity, use?: EntityUse): Requirement {
    if (entity.topic) this.add(entity.topic)
    const { kind, path, address } = entity
    const requirement = this.get(path) ?? { kind, path, address, settings: {}, uses: [], messageTypes: [] }
    if (requirement.kind !== kind)
      throw messagingError('INVALID_ENTITY', `"${path}" is described as both a queue and a topic`)
    requirement.settings = mergeSettings(requirement, entity.settings)
    if (use && !requirement.uses.includes(use)) requirement.uses.push(use)
    if (entity.type && !requirement.messageTypes.includes(entity.type)) requirement.messageTypes.push(entity.type)
    this.#byPath.set(path.toLowerCase(), requirement)
    return requirement
  }

  get(path: string): Requirement | undefined {
    return this.#byPath.get(path.toLowerCase())
  }

  /** A copy, with each topic before its subscriptions. */
  list(): Requirement[] {
    return [...this.#byPath.values()].map((requirement) => {
      const copy = structuredClone(requirement)
      // A handler that expects no sessions cannot receive from an entity that has them.
      if (copy.uses.includes('handler')) copy.settings.requiresSession ??= false
      return copy
    })
  }
}

/** The requirements of a list of entities, for exporting a topology without making a bus. */
export function describeTopology(entities: readonly Entity[]): Requirement[] {
  const requirements = new Requirements()
  for (const entity of entities) requirements.add(entity, 'declared')
  return requirements.list()
}
