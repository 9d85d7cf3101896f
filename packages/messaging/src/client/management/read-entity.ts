import type { RuleProperties, ServiceBusAdministrationClient } from '@azure/service-bus'
import type { EntityKind } from '../../model/entities/entities.js'
import type { EntityAddress } from '../../model/entities/entity-path.js'
import type { EntitySettings } from '../../model/entities/entity-settings.js'
import { lastFault } from '../connection/translate-error.js'
import type { BrokerSettings } from './broker-settings.js'

type Admin = ServiceBusAdministrationClient

/** What the broker has under a path. */
export type ActualEntity = 'missing' | 'other-kind' | { settings: BrokerSettings; rules?: readonly RuleProperties[] }

export function isMissing(error: unknown): boolean {
  const { code, statusCode } = lastFault(error)
  return code === 'MessageEntityNotFoundError' || statusCode === 404
}

/** Asked for a queue that is a topic, or the reverse, the broker describes the other kind and the SDK cannot read it. */
export function isOtherKind(error: unknown): boolean {
  return lastFault(error).code === 'PARSE_ERROR'
}

export async function listRules(
  admin: Admin,
  topic: string,
  subscription: string,
  abortSignal: AbortSignal,
): Promise<RuleProperties[]> {
  const rules: RuleProperties[] = []
  for await (const rule of admin.listRules(topic, subscription, { abortSignal })) rules.push(rule)
  return rules
}

export async function readEntity(
  admin: Admin,
  { kind, address, settings }: { kind: EntityKind; address: EntityAddress; settings: EntitySettings },
  abortSignal: AbortSignal,
): Promise<ActualEntity> {
  const { name, subscription = '' } = address
  try {
    if (kind === 'queue') return { settings: await admin.getQueue(name, { abortSignal }) }
    if (kind === 'topic') return { settings: await admin.getTopic(name, { abortSignal }) }
    return {
      settings: await admin.getSubscription(name, subscription, { abortSignal }),
      rules: settings.rules && (await listRules(admin, name, subscription, abortSignal)),
    }
  } catch (error) {
    if (isMissing(error)) return 'missing'
    if (isOtherKind(error)) return 'other-kind'
    throw error
  }
}
