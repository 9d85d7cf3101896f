import { messageOf, type CallOptions } from '@keelson/core'
import { LockTerms } from '../client/lock-keeper.js'
import type { CopySender } from '../client/sending/copy-sender.js'
import type { Entity } from '../model/entities/entities.js'
import { linkAddress } from '../model/entities/entity-path.js'
import { parseIsoDuration } from '../model/iso-duration.js'
import { createRetrier } from './processor/retrier.js'
import type { Source } from './processor/source.js'
import type { EntitySettings } from '../model/entities/entity-settings.js'
import { messagingError } from '../model/errors.js'
import { resolveOptions, type HandlerOptions } from './processor/handler-options.js'
import { MessageProcessor } from './processor/message-processor.js'
import type { Processor, ProcessorSetup } from './processor/processor.js'
import { SessionProcessor } from './processor/session-processor.js'
import { readEntity } from '../client/management/read-entity.js'
import type { BrokerSettings } from '../client/management/broker-settings.js'
import { refuseRetriesInSessions, type Registration } from './handler-registry.js'

export interface Services extends Pick<
  ProcessorSetup,
  'connection' | 'serializer' | 'middleware' | 'replier' | 'observers' | 'logger'
> {
  copySenderFor: (name: string) => CopySender
  /** All that the program has said about an entity. */
  settingsOf: (entity: Entity) => EntitySettings
}

const metadataTimeoutMs = 5_000

/** Nothing limits the deliveries of a dead letter, so without a wait a failing handler would spin. */
const deadLetterDefaults: HandlerOptions = { backoff: { delayMs: 1_000 } }

/** An identity that may only listen cannot read the entity, which is no reason not to start. */
async function readMetadata(
  entity: Entity,
  deadLetters: boolean,
  { connection, logger }: Services,
  { signal }: CallOptions,
): Promise<BrokerSettings | undefined> {
  try {
    const actual = await connection.manage(
      `Reading "${entity.path}"`,
      { signal, timeoutMs: metadataTimeoutMs },
      (admin, abortSignal) => readEntity(admin, { ...entity, settings: {} }, abortSignal),
    )
    return typeof actual === 'string' ? undefined : actual.settings
  } catch (error) {
    signal?.throwIfAborted()
    if (!deadLetters)
      logger.warn(
        { entity: entity.path },
        `The delivery limit of "${entity.path}" comes from the settings. ${messageOf(error)}`,
      )
    return undefined
  }
}

async function readSource(
  entity: Entity,
  deadLetters: boolean,
  services: Services,
  call: CallOptions,
): Promise<Source> {
  const settings = services.settingsOf(entity)
  const metadata = await readMetadata(entity, deadLetters, services, call)
  if (!deadLetters && metadata && metadata.requiresSession !== (settings.requiresSession === true)) {
    throw messagingError(
      'TOPOLOGY_MISMATCH',
      `"${entity.path}" has requiresSession ${metadata.requiresSession}, so describe it with the same`,
    )
  }
  return {
    path: deadLetters ? `${entity.path}/$DeadLetterQueue` : entity.path,
    address: linkAddress(entity.address, deadLetters),
    maxDeliveryCount: metadata?.maxDeliveryCount ?? settings.maxDeliveryCount ?? 10,
    limitIsKnown: metadata !== undefined,
    lockTerms: new LockTerms(parseIsoDuration(metadata?.lockDuration ?? '') ?? settings.lockDurationMs),
  }
}

/** `retryQueue` is read as well: its messages by the entity's handler, and its dead letters by that of the entity's. */
export async function createProcessor(
  registration: Registration,
  retryQueue: Entity | undefined,
  layers: readonly HandlerOptions[],
  services: Services,
  call: CallOptions,
): Promise<Processor> {
  const { entity, deadLetters, bindings, batches } = registration
  const { maxSize = 100, maxWaitMs = 500, ...given } = registration.options ?? {}
  const options = resolveOptions(deadLetters ? deadLetterDefaults : {}, ...layers, given)
  if (batches) options.batch = { maxSize, maxWaitMs }
  // A dead-letter queue has no sessions, even when its entity does.
  const sessions = !deadLetters && services.settingsOf(entity).requiresSession === true
  if (options.sessionId !== undefined && !sessions) {
    throw messagingError(
      'INVALID_ENTITY',
      `The handler of "${entity.path}" accepts a sessionId, so describe the entity with requiresSession: true`,
    )
  }
  if (options.retries && sessions) refuseRetriesInSessions(entity.path)
  const sources: [Source, ...Source[]] = [await readSource(entity, deadLetters, services, call)]
  if (retryQueue) sources.push(await readSource(retryQueue, deadLetters, services, call))
  const retryTarget = sessions || deadLetters ? undefined : entity.kind === 'queue' ? entity : retryQueue
  const retrier = retryTarget && createRetrier(services.copySenderFor(retryTarget.path))
  const setup = { ...services, entity, deadLetters, sessions, bindings, options, sources, retrier }
  return sessions ? new SessionProcessor(setup) : new MessageProcessor(setup)
}
