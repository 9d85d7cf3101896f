import { messageOf, type CallOptions } from '@keelson/core'
import type { EntitySettings } from '../model/entities/entity-settings.js'
import { messagingError } from '../model/errors.js'
import { resolveOptions, type HandlerOptions } from './processor/handler-options.js'
import { MessageProcessor } from './processor/message-processor.js'
import type { Processor, ProcessorSetup } from './processor/processor.js'
import { SessionProcessor } from './processor/session-processor.js'
import { readEntity } from '../client/management/read-entity.js'
import type { BrokerSettings } from '../client/management/broker-settings.js'
import type { Registration } from './handler-registry.js'

type Services = Pick<ProcessorSetup, 'connection' | 'serializer' | 'replier' | 'logger'>

const metadataTimeoutMs = 5_000

/** Nothing limits the deliveries of a dead letter, so without a wait a failing handler would spin. */
const deadLetterDefaults: HandlerOptions = { backoff: { delayMs: 1_000 } }

/** An identity that may only listen cannot read the entity, which is no reason not to start. */
async function readMetadata(
  { entity }: Registration,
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
    logger.warn(
      { entity: entity.path },
      `The delivery limit of "${entity.path}" comes from the settings. ${messageOf(error)}`,
    )
    return undefined
  }
}

export async function createProcessor(
  registration: Registration,
  settings: EntitySettings,
  layers: readonly HandlerOptions[],
  services: Services,
  call: CallOptions,
): Promise<Processor> {
  const { entity, deadLetters, bindings } = registration
  const options = resolveOptions(deadLetters ? deadLetterDefaults : {}, ...layers, registration.options ?? {})
  // A dead-letter queue has no sessions, even when its entity does.
  const sessions = !deadLetters && settings.requiresSession === true
  if (options.sessionId !== undefined && !sessions) {
    throw messagingError(
      'INVALID_ENTITY',
      `The handler of "${entity.path}" accepts a sessionId, so describe the entity with requiresSession: true`,
    )
  }
  const metadata = deadLetters ? undefined : await readMetadata(registration, services, call)
  if (metadata && metadata.requiresSession !== sessions) {
    throw messagingError(
      'TOPOLOGY_MISMATCH',
      `"${entity.path}" has requiresSession ${metadata.requiresSession}, so describe it with the same`,
    )
  }
  const maxDeliveryCount = metadata?.maxDeliveryCount ?? settings.maxDeliveryCount ?? 10
  const setup = {
    ...services,
    entity,
    deadLetters,
    bindings,
    options,
    maxDeliveryCount,
    limitIsKnown: metadata !== undefined,
  }
  return sessions ? new SessionProcessor(setup) : new MessageProcessor(setup)
}
