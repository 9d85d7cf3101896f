import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { messagingError } from '../../model/errors.js'
import type { AttachedLink, ClientConnection } from '../amqp/connection.js'
import { setAlarm } from '../broker/alarm.js'
import { isWithin } from '../broker/paths.js'
import type { AmqpError } from '../refusal.js'
import type { Service } from '../service.js'
import type { EmulatorFaults, FaultReason, LinkFault } from './faults.js'
import { operations } from './throttle.js'

const scope = { entity: z.string().min(1).optional() }
const duration = z.strictObject({ forMs: z.number().positive().optional() })
const reason = z
  .strictObject({
    condition: z
      .string()
      .regex(/^[!-~]+$/, 'must be an AMQP condition, such as amqp:link:detach-forced')
      .optional(),
    description: z.string().optional(),
  })
  .refine(({ condition, description }) => condition ?? !description, {
    path: ['description'],
    error: 'needs a condition',
  })
const linkFault = reason.safeExtend({ ...scope, kind: z.enum(['sender', 'receiver', 'management']).optional() })
const lockFault = z.strictObject({ ...scope, countDelivery: z.boolean().default(false) })
const throttleFault = duration.extend({
  ...scope,
  operations: z.array(z.enum(operations)).min(1).optional(),
  times: z.int().min(1).optional(),
})

function toError({ condition, description = 'The emulator was told to fail.' }: FaultReason): AmqpError | undefined {
  return condition === undefined ? undefined : { condition, description }
}

export function createFaults({ namespace, connections, throttle, outages }: Service): EmulatorFaults {
  const lasting = new Set<() => void>()

  const last = (forMs: number | undefined, undo: () => void): (() => void) => {
    const end = (): void => {
      cancelAlarm?.()
      if (lasting.delete(end)) undo()
    }
    const cancelAlarm = forMs === undefined ? undefined : setAlarm(Date.now() + forMs, end)
    lasting.add(end)
    return end
  }

  /** A misspelt entity would make a test pass without its fault. */
  const checkEntity = (entity: string | undefined): string => {
    if (entity === undefined || namespace.has(entity)) return entity ?? ''
    throw messagingError('ENTITY_NOT_FOUND', `The emulator has no entity "${entity}".`)
  }

  const findLinks = ({ entity, kind }: LinkFault): [ClientConnection, AttachedLink][] => {
    const within = checkEntity(entity)
    return [...connections].flatMap((connection) =>
      connection
        .links()
        .filter((link) => isWithin(link.path, within) && (kind ?? link.kind) === link.kind)
        .map((link): [ClientConnection, AttachedLink] => [connection, link]),
    )
  }

  const detachLinks = (fault: LinkFault): number => {
    const found = findLinks(fault)
    for (const [connection, link] of found) connection.detach(link, toError(fault))
    return found.length
  }

  const eachConnection = (act: (connection: ClientConnection) => void): number => {
    const all = [...connections]
    all.forEach(act)
    return all.length
  }

  return {
    throttle(options = {}) {
      const { forMs, ...restriction } = checkOptions('faults.throttle', throttleFault, options)
      checkEntity(restriction.entity)
      return last(forMs, throttle.restrict(restriction))
    },
    detachLinks: (options = {}) => detachLinks(checkOptions('faults.detachLinks', linkFault, options)),
    endAmqpSessions(options = {}) {
      const fault = checkOptions('faults.endAmqpSessions', linkFault, options)
      const sessions = new Map(findLinks(fault).map(([connection, { link }]) => [link.session, connection]))
      for (const [session, connection] of sessions) connection.endSession(session, toError(fault))
      return sessions.size
    },
    closeConnections(options = {}) {
      const error = toError(checkOptions('faults.closeConnections', reason, options))
      return eachConnection((connection) => connection.close(error))
    },
    dropConnections: () => eachConnection((connection) => connection.drop()),
    silenceConnections(options = {}) {
      const { forMs } = checkOptions('faults.silenceConnections', duration, options)
      const ends = [...connections].map((connection) => connection.silence())
      return last(forMs, () => ends.forEach((end) => end()))
    },
    refuseConnections(options = {}) {
      const outage = { ...checkOptions('faults.refuseConnections', duration, options) }
      outages.add(outage)
      return last(outage.forMs, () => outages.delete(outage))
    },
    loseLocks(options = {}) {
      const { entity, countDelivery } = checkOptions('faults.loseLocks', lockFault, options)
      const within = checkEntity(entity)
      const nodes = namespace.nodes().filter(({ path }) => isWithin(path, within))
      return nodes.reduce((lost, { queue }) => lost + queue.loseLocks(countDelivery), 0)
    },
    expireTokens() {
      eachConnection(({ claims }) => claims.clear())
      return detachLinks({ condition: 'amqp:unauthorized-access', description: 'ExpiredToken: The token is expired.' })
    },
    clear: () => lasting.forEach((end) => end()),
  }
}
