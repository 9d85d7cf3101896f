import { randomUUID } from 'node:crypto'
import type { CorrelationRuleFilter, ServiceBusMessage, ServiceBusReceiver } from '@azure/service-bus'
import type { CallOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Connection } from '../../client/connection/connection.js'
import { linkAddress, parseEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { RuleMessage } from '../../model/rules/index.js'
import { abandon, deadLetter } from '../../model/outcomes.js'
import { settle } from '../../client/settle.js'
import type { Sender } from '../../client/sending/sender.js'
import { destinationReader, type ReadDestination } from './destination.js'
import { peek } from './peek.js'
import { callShape, checkQuery } from './query.js'
import { predictRouting } from './routing.js'

export interface SeedOptions extends CallOptions {
  entityPath: string
  /** Default 1, at most 10,000. */
  count?: number
  /** Default `Seeded`. */
  reason?: string
  replyTo?: string
  /** Starts each message id. Default `seed`. */
  prefix?: string
}

const seedSchema = z.strictObject({
  ...callShape,
  count: z.int().min(1).max(10_000).default(1),
  reason: z.string().min(1).max(4_096).default('Seeded'),
  replyTo: z.string().optional(),
  prefix: z.string().min(1).max(100).default('seed'),
})

type Seeding = z.output<typeof seedSchema>

const refused = ({ entityPath }: Seeding, why: string): Error =>
  messagingError('SEED_REFUSED', `"${entityPath}" was not seeded, because ${why}`)

function toRuleMessage(message: ServiceBusMessage): RuleMessage {
  const { messageId, correlationId, applicationProperties = {} } = message
  const ids = { messageId: messageId?.toString(), correlationId: correlationId?.toString() }
  return { ...message, ...ids, properties: applicationProperties }
}

/** Builds messages that reach this entity and no other. A subscription's correlation rules show which headers get in. */
async function createSeeds(
  seeding: Seeding,
  address: EntityAddress,
  read: ReadDestination,
): Promise<{ seeds: ServiceBusMessage[]; sessionId?: string }> {
  const destination = await read(address.name)
  if (destination.kind === 'unreadable')
    throw refused(seeding, `it is unknown where the messages would go. ${destination.why}`)
  if (destination.kind === 'topic' && address.subscription === undefined)
    throw refused(seeding, 'it is a topic: name one of its subscriptions')
  const own =
    destination.kind === 'topic'
      ? destination.subscriptions.find(({ name }) => sameName(name, address.subscription ?? ''))
      : destination
  if (own && 'forwardTo' in own && own.forwardTo)
    throw refused(seeding, `it forwards its messages to "${own.forwardTo}"`)
  const run = randomUUID().slice(0, 8)
  const sessionId = own && 'requiresSession' in own && own.requiresSession ? `seed-${randomUUID()}` : undefined
  const create = ({ applicationProperties, ...headers }: CorrelationRuleFilter, index: number): ServiceBusMessage => ({
    ...headers,
    body: Buffer.from(JSON.stringify({ seed: index + 1 })),
    contentType: headers.contentType ?? 'application/json',
    messageId: `${seeding.prefix}-${run}-${index + 1}`,
    replyTo: seeding.replyTo ?? headers.replyTo,
    sessionId: sessionId ?? headers.sessionId,
    applicationProperties: { ...applicationProperties, [propertyNames.seedReason]: seeding.reason },
  })
  const filters =
    own && 'rules' in own ? own.rules.flatMap(({ filter }) => ('sqlExpression' in filter ? [] : [filter])) : []
  const attempts = await Promise.all(
    [...filters, {}].map(async (filter) => ({
      filter,
      ...(await predictRouting(toRuleMessage(create(filter, 0)), address, read)),
    })),
  )
  const clean = attempts.find(({ refusal, siblings }) => !refusal && siblings.length === 0)
  if (clean)
    return { seeds: Array.from({ length: seeding.count }, (_, index) => create(clean.filter, index)), sessionId }
  const shared = attempts.find(({ refusal }) => !refusal)
  throw refused(
    seeding,
    shared
      ? `these subscriptions would get the test messages too: ${shared.siblings.join(', ')}`
      : `${attempts[0]?.refusal}`,
  )
}

/** Takes one message at a time, so that a live message which slips in is the only one touched. */
async function killSeeds(receiver: ServiceBusReceiver, seeding: Seeding, abortSignal: AbortSignal): Promise<void> {
  for (let left = seeding.count; left > 0; left--) {
    const [message] = await receiver.receiveMessages(1, { maxWaitTimeInMs: 2_000, abortSignal })
    // A running Keelson handler has taken the rest, and dead-letters them itself.
    if (!message) return
    const isSeed = message.applicationProperties?.[propertyNames.seedReason] !== undefined
    await settle(receiver, message, isSeed ? deadLetter(seeding.reason, 'A seeded test message') : abandon())
    if (!isSeed)
      throw refused(
        seeding,
        `a live message arrived meanwhile. It was handed back, and up to ${left} test messages are still active`,
      )
  }
}

export async function seed(
  connection: Connection,
  senderFor: (name: string) => Sender,
  options: SeedOptions,
): Promise<string[]> {
  const seeding = checkQuery(seedSchema, options)
  const { entityPath, signal, timeoutMs } = seeding
  const address = parseEntityPath(entityPath)
  if (seeding.replyTo !== undefined) parseEntityPath(seeding.replyTo)
  const { seeds, sessionId } = await createSeeds(seeding, address, destinationReader(connection, seeding))
  // A session of their own keeps the seeds apart from live messages. Otherwise reaching them means receiving all in front.
  if (
    !sessionId &&
    !(await peek(connection, { entityPath, store: 'active' }, { entityPath, signal, timeoutMs, limit: 1 }).next()).done
  ) {
    throw refused(seeding, 'it has live messages, and reaching the test messages would use up their deliveries')
  }
  await senderFor(address.name).sendAll(seeds, { signal, timeoutMs })
  await connection.call(
    `Seeding "${entityPath}"`,
    { signal, timeoutMs: (timeoutMs ?? 60_000) + 200 * seeding.count },
    async (channel, abortSignal) => {
      const receiver = sessionId
        ? await channel.acceptSession(linkAddress(address), sessionId, abortSignal)
        : channel.createReceiver(linkAddress(address))
      await killSeeds(receiver, seeding, abortSignal).finally(() => channel.whenClosed(receiver.close()))
    },
  )
  return seeds.map(({ messageId }) => String(messageId))
}
