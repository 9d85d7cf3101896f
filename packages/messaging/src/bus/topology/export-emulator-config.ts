import type { RuleProperties } from '@azure/service-bus'
import { sameName } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { formatIsoDuration } from '../../model/iso-duration.js'
import { toBrokerRules, withoutUndefined } from '../../client/management/broker-settings.js'
import type { Requirement } from './requirements.js'

/** A `Config.json` for Microsoft's emulator, with warnings about what it cannot express. */
export interface EmulatorConfigExport {
  /** The text of `Config.json`. */
  json: string
  /** One for each value that had to change to fit the emulator. */
  warnings: string[]
}

const [second, minute, hour] = [1_000, 60_000, 3_600_000]
const maxEntities = 50

function ruleConfig({ name, filter, action }: RuleProperties): object {
  const Action = action.sqlExpression ? { SqlExpression: action.sqlExpression } : undefined
  // The emulator's name pattern has no room for the "$" of "$Default".
  const Name = name.replace('$', '')
  if ('sqlExpression' in filter)
    return { Name, Properties: { FilterType: 'Sql', SqlFilter: { SqlExpression: filter.sqlExpression }, Action } }
  const CorrelationFilter = withoutUndefined({
    ContentType: filter.contentType,
    CorrelationId: filter.correlationId,
    Label: filter.subject,
    MessageId: filter.messageId,
    ReplyTo: filter.replyTo,
    ReplyToSessionId: filter.replyToSessionId,
    SessionId: filter.sessionId,
    To: filter.to,
    Properties: filter.applicationProperties,
  })
  return { Name, Properties: { FilterType: 'Correlation', CorrelationFilter, Action } }
}

function properties({ kind, path, settings }: Requirement, warnings: string[]): object {
  const clamp = (
    setting: 'maxDeliveryCount' | `${'lockDuration' | 'timeToLive' | 'duplicateDetection'}Ms`,
    fallback: number,
    min: number,
    max: number,
  ): number => {
    const wanted = settings[setting] ?? fallback
    const allowed = Math.min(Math.max(wanted, min), max)
    if (allowed !== wanted)
      warnings.push(
        `${kind} "${path}": ${setting} is ${allowed} instead of ${wanted}, as the emulator takes ${min} to ${max}`,
      )
    return allowed
  }
  const sending = (): object => ({
    RequiresDuplicateDetection: settings.duplicateDetectionMs !== undefined,
    DuplicateDetectionHistoryTimeWindow: formatIsoDuration(
      clamp('duplicateDetectionMs', 20 * second, 5 * second, 5 * minute),
    ),
  })
  const receiving = (): object => ({
    DeadLetteringOnMessageExpiration: settings.deadLetterOnExpiry ?? false,
    LockDuration: formatIsoDuration(
      clamp('lockDurationMs', minute, kind === 'queue' ? 5 * second : minute, 5 * minute),
    ),
    MaxDeliveryCount: clamp('maxDeliveryCount', 10, 1, 10),
    RequiresSession: settings.requiresSession ?? false,
    ForwardTo: settings.forwardTo ?? '',
    ForwardDeadLetteredMessagesTo: '',
  })
  return {
    DefaultMessageTimeToLive: formatIsoDuration(clamp('timeToLiveMs', hour, 5 * minute, hour)),
    ...(kind === 'subscription' ? {} : sending()),
    ...(kind === 'topic' ? {} : receiving()),
  }
}

function topicConfig(topic: Requirement, topology: readonly Requirement[], warnings: string[]): object {
  const own = topology.filter(({ kind, address }) => kind === 'subscription' && sameName(address.name, topic.path))
  if (own.length > maxEntities)
    throw messagingError(
      'INVALID_ENTITY',
      `Microsoft's emulator takes ${maxEntities} subscriptions on a topic, and "${topic.path}" has ${own.length}`,
    )
  if (own.length === 0) {
    warnings.push(
      `topic "${topic.path}": the emulator needs a subscription, so it has one called "unused" that matches nothing`,
    )
    own.push({
      ...topic,
      kind: 'subscription',
      address: { name: topic.path, subscription: 'unused' },
      settings: { rules: [{ name: 'nothing', filter: '1=0' }] },
    })
  }
  const Subscriptions = own.map((subscription) => ({
    Name: subscription.address.subscription,
    Properties: properties(subscription, warnings),
    Rules: subscription.settings.rules?.length ? toBrokerRules(subscription.settings.rules).map(ruleConfig) : undefined,
  }))
  return { Name: topic.path, Properties: properties(topic, warnings), Subscriptions }
}

/** Writes the `Config.json` of Microsoft's emulator, which Keelson's also reads. Throws past its limit of 50 entities. */
export function toEmulatorConfig(topology: readonly Requirement[]): EmulatorConfigExport {
  const warnings: string[] = []
  const Queues = topology
    .filter(({ kind }) => kind === 'queue')
    .map((queue) => ({ Name: queue.path, Properties: properties(queue, warnings) }))
  const Topics = topology.filter(({ kind }) => kind === 'topic').map((topic) => topicConfig(topic, topology, warnings))
  const count = Queues.length + Topics.length
  if (count > maxEntities)
    throw messagingError(
      'INVALID_ENTITY',
      `Microsoft's emulator takes ${maxEntities} queues and topics, and this topology has ${count}`,
    )
  const config = {
    UserConfig: { Namespaces: [{ Name: 'sbemulatorns', Queues, Topics }], Logging: { Type: 'Console' } },
  }
  return { json: `${JSON.stringify(config, null, 2)}\n`, warnings }
}
