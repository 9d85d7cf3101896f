import type { ServiceBusAdministrationClient } from '@azure/service-bus'
import type { CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { pause, retryDelayMs } from '../../client/connection/retry.js'
import { lastFault } from '../../client/connection/translate-error.js'
import { sameName } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { Slots } from '../../client/sending/slots.js'
import { isMissing, readEntity } from '../../client/management/read-entity.js'
import { applyChanges } from './apply-changes.js'
import { planEntity, type TopologyChange } from './plan.js'
import type { Requirement } from './requirements.js'

const maxRaces = 8

function mismatch(changes: readonly TopologyChange[], host: string): Error {
  const lines = changes.map(({ description }) => `\n  - ${description}`).join('')
  return messagingError('TOPOLOGY_MISMATCH', `Service Bus at ${host} does not have what this program needs:${lines}`)
}

/** An entity can only be made after its topic, and after what it forwards to. */
function inCreationOrder(requirements: readonly Requirement[]): Requirement[] {
  const seen = new Set<Requirement>()
  const withPrerequisites = (requirement: Requirement): Requirement[] => {
    if (seen.has(requirement)) return []
    seen.add(requirement)
    const needed = [requirement.address.name, requirement.settings.forwardTo ?? '']
    return [
      ...requirements.filter(({ path }) => needed.some((name) => sameName(name, path))).flatMap(withPrerequisites),
      requirement,
    ]
  }
  return requirements.flatMap(withPrerequisites)
}

export function planTopology(
  connection: Connection,
  requirements: readonly Requirement[],
  options: CallOptions,
): Promise<TopologyChange[]> {
  return connection.manage('Reading the topology', options, async (admin, signal) => {
    const slots = new Slots(8)
    const plans = requirements.map((requirement) =>
      slots.run(async () => planEntity(requirement, await readEntity(admin, requirement, signal))),
    )
    return (await Promise.all(plans)).flat()
  })
}

export async function validateTopology(
  connection: Connection,
  requirements: readonly Requirement[],
  options: CallOptions,
): Promise<void> {
  const changes = await planTopology(connection, requirements, options)
  if (changes.length > 0) throw mismatch(changes, connection.host)
}

/** Another replica may get there first. That shows as a conflict or a missing rule, and the entity is then planned anew. */
async function converge(
  admin: ServiceBusAdministrationClient,
  requirement: Requirement,
  planned: TopologyChange[],
  host: string,
  signal: AbortSignal,
): Promise<void> {
  for (let race = 0, changes = planned; changes.length > 0; race++) {
    if (changes.some(({ action }) => action === 'conflict')) throw mismatch(changes, host)
    try {
      return await applyChanges(admin, requirement, changes, signal)
    } catch (error) {
      const raced = isMissing(error) || [409, 412, 429].includes(lastFault(error).statusCode ?? 0)
      if (!raced || race === maxRaces) throw error
    }
    await pause(retryDelayMs({ delayMs: 25, maxDelayMs: 2_000 }, race), signal)
    changes = planEntity(requirement, await readEntity(admin, requirement, signal))
  }
}

/** Resolves to the changes that were needed. With a conflict anywhere, it writes nothing. */
export async function provisionTopology(
  connection: Connection,
  requirements: readonly Requirement[],
  options: CallOptions,
): Promise<TopologyChange[]> {
  const changes = await planTopology(connection, requirements, options)
  const conflicts = changes.filter(({ action }) => action === 'conflict')
  if (conflicts.length > 0) throw mismatch(conflicts, connection.host)
  for (const requirement of inCreationOrder(requirements)) {
    const own = changes.filter(({ path }) => path === requirement.path)
    if (own.length === 0) continue
    await connection.manage(`Provisioning "${requirement.path}"`, options, (admin, signal) =>
      converge(admin, requirement, own, connection.host, signal),
    )
  }
  return changes
}
