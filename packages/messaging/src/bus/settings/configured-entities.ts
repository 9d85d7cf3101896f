import { nearestName, type Config } from '@keelson/core'
import { queue, topic, type Entity, type Schema } from '../../model/entities/entities.js'
import { sameName } from '../../model/entities/entity-path.js'
import type { Rule } from '../../model/entities/entity-settings.js'
import { messagingError } from '../../model/errors.js'
import type { Codec } from '../../model/messages/codec.js'
import type { HandlerOptions } from '../processor/handler-options.js'
import { sections, type SubscriberSettings } from './settings-schema.js'

/** The entities of the settings, by the names that they have there. */
export interface ConfiguredEntities {
  /** An entry of `SubscriberOptions`, by its key or its `Name`. Its handler gets the `Processor` settings. */
  subscriber<Body extends Schema = Schema>(
    keyOrName: string,
    options?: { schema?: Body; codec?: Codec },
  ): Entity<'queue' | 'subscription', Body, undefined>
  /** An entry of `SenderOptions`, by its `Identifier`. */
  sender<Body extends Schema = Schema>(
    identifier: string,
    options?: { schema?: Body; codec?: Codec },
  ): Entity<'queue' | 'topic', Body, undefined>
}

interface Configured {
  lookup: ConfiguredEntities
  entities: Entity[]
  handlerOptions: Map<string, HandlerOptions>
  unmanaged: Set<string>
}

/** .NET writes an unset text as null or as "". */
function withoutBlanks<T extends { name: string }>(rule: T): Rule {
  return {
    ...Object.fromEntries(Object.entries(rule).filter(([, value]) => value != null && value !== '')),
    name: rule.name,
  }
}

function toEntity<Body extends Schema>(
  subscriber: SubscriberSettings,
  { schema, codec }: { schema?: Body; codec?: Codec } = {},
): Entity<'queue' | 'subscription', Body, undefined> {
  const { name, topicName, maxDeliveryCount, requiresSession, correlationRules, sqlRules, processor } = subscriber
  if (topicName === undefined || processor?.processingType === 'Queue')
    return queue(name, { maxDeliveryCount, requiresSession, schema, codec })
  const rules = [
    ...correlationRules.map(({ applicationProperties, ...rule }) => ({ ...rule, properties: applicationProperties })),
    ...sqlRules,
  ].map(withoutBlanks)
  return topic(topicName).subscription(name, { maxDeliveryCount, requiresSession, rules, schema, codec })
}

function toHandlerOptions({ processor }: SubscriberSettings): HandlerOptions {
  const { maxConsecutiveFailureCount: maxFailures, circuitBreakerResetIntervalInSeconds: seconds } = processor ?? {}
  const tuned = maxFailures !== undefined || seconds !== undefined
  return {
    concurrency: processor?.maxConcurrentCalls,
    prefetch: processor?.prefetchCount,
    circuitBreaker: tuned ? { maxFailures, resetMs: seconds === undefined ? undefined : seconds * 1000 } : undefined,
  }
}

function notConfigured(section: string, name: string, known: readonly string[]): Error {
  const nearest = nearestName(name, known)
  return messagingError(
    'INVALID_ENTITY',
    `${section} has no entry "${name}". ${nearest ? `Did you mean "${nearest}"?` : `It has: ${known.join(', ') || 'none'}.`}`,
  )
}

export function readConfiguredEntities(config: Config): Configured {
  const topics = config.section('TopicOptions', sections.TopicOptions).topics.map(({ name }) => topic(name))
  const subscribers = Object.entries(config.section('SubscriberOptions', sections.SubscriberOptions))
  const senders = config.has('SenderOptions') ? config.section('SenderOptions', sections.SenderOptions) : []
  const received = subscribers.map(([, settings]) => ({
    entity: toEntity(settings),
    options: toHandlerOptions(settings),
  }))
  const entities: Entity[] = [...topics, ...received.map(({ entity }) => entity)]
  const owned = (name: string): Entity | undefined => entities.find(({ address }) => sameName(address.name, name))

  const lookup: ConfiguredEntities = {
    subscriber(keyOrName, options) {
      const byKey = subscribers.filter(([key]) => sameName(key, keyOrName))
      const [found, second] = byKey.length > 0 ? byKey : subscribers.filter(([, { name }]) => sameName(name, keyOrName))
      if (!found)
        throw notConfigured(
          'SubscriberOptions',
          keyOrName,
          subscribers.flatMap(([key, { name }]) => [key, name]),
        )
      if (second)
        throw messagingError(
          'INVALID_ENTITY',
          `Several subscribers are called "${keyOrName}": use the key "${found[0]}" or "${second[0]}"`,
        )
      return toEntity(found[1], options)
    },
    sender(identifier, options) {
      const name = senders.find((sender) => sameName(sender.identifier, identifier))?.queueOrTopicName
      if (!name)
        throw notConfigured(
          'SenderOptions',
          identifier,
          senders.map((sender) => sender.identifier),
        )
      return owned(name)?.kind === 'queue' ? queue(name, options) : topic(name, options)
    },
  }
  return {
    lookup,
    entities,
    handlerOptions: new Map(received.map(({ entity, options }) => [entity.path.toLowerCase(), options])),
    unmanaged: new Set(
      senders.map(({ queueOrTopicName }) => queueOrTopicName.toLowerCase()).filter((name) => !owned(name)),
    ),
  }
}
