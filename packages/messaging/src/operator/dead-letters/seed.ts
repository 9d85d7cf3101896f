import { randomUUID } from 'node:crypto'
import type { CorrelationRuleFilter, ServiceBusMessage, ServiceBusReceiver } from '@azure/service-bus'
import type { CallOptions } from '@keelson/core'
import * as z from 'zod'
import type { Connection } from '../../client/connection/connection.js'
import { linkAddress, parseEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { propertyNames } from '../../model/messages/properties.js'
import { abandon, deadLetter } from '../../model/outcomes.js'
import { settle } from '../../client/settle.js'
import type { Sender } from '../../client/sending/sender.js'
import { readDestination, type Destination } from './destination.js'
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

/** Builds messages that reach this entity and no other. A subscription's correlation rules show which headers get in. */
function createSeeds(
  seeding: Seeding,
  address: EntityAddress,
  destination: Destination,
): { seeds: ServiceBusMessage[]; sessionId?: string } {
  if (destination.kind === 'unreadable')
    throw refused(seeding, `it is unknown where the messages would go. ${destination.why}`)
  if (destination.kind === 'topic' && address.subscription === undefined)
    throw refused(seeding, 'it is a topic: name one of its subscriptions')
  const own =
    destination.kind === 'topic'
      ? destination.subscriptions.find(({ name }) => sameName(name, address.subscription ?? ''))
      : destination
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
  const attempts = [...filters, {}].map((filter) => ({
    filter,
    ...predictRouting(create(filter, 0), address, destination),
  }))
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
  const { seeds, sessionId } = createSeeds(seeding, address, await readDestination(connection, address.name, seeding))
  // A session of their own keeps the seeds apart from live messages. Otherwise reaching them means receiving all in front.
  if (!sessionId && !(await peek(connection, 'active', { entityPath, signal, timeoutMs }).next()).done) {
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
