// Every contender has the same credit, no added delay, and the same job: parse each body and complete each message.
import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { ServiceBusClient } from '@azure/service-bus'
import { createBus, type Bus, type Queue } from '@keelson/messaging'
import rhea, { type EventContext } from 'rhea'
import { interleave, report } from '../harness/index.js'
import { timeArrivals, type Arrivals } from './arrivals.js'
import type { Broker } from './broker.js'

const credit = 512
const count = 40 * credit

type Contender = 'single' | 'batch' | 'SDK subscribe' | 'SDK receiveMessages' | 'rhea alone'
type Receive = (connection: string, entity: Queue, arrivals: Arrivals) => Promise<void>

async function runBus(connection: string, { rate }: Arrivals, register: (bus: Bus) => void): Promise<void> {
  const bus = createBus({ connection })
  register(bus)
  await bus.start()
  await rate
  await bus.close()
}

const handler: Receive = (connection, entity, arrivals) =>
  runBus(connection, arrivals, (bus) => bus.handle(entity, () => arrivals.arrive(), { concurrency: credit }))

const batchHandler: Receive = (connection, entity, arrivals) =>
  runBus(connection, arrivals, (bus) =>
    bus.handleBatch(entity, (items) => arrivals.arrive(items.length), { maxSize: credit / 4, concurrency: 4 }),
  )

const subscribe: Receive = async (connection, { path }, { arrive, rate }) => {
  const client = new ServiceBusClient(connection)
  client
    .createReceiver(path)
    .subscribe(
      { processMessage: async () => arrive(), processError: async ({ error }) => console.error(error) },
      { maxConcurrentCalls: credit },
    )
  await rate
  // Closing under the last automatic completions would fail them.
  await setTimeout(300)
  await client.close()
}

const receiveMessages: Receive = async (connection, { path }, { arrive }) => {
  const client = new ServiceBusClient(connection)
  const receiver = client.createReceiver(path)
  const completions: Promise<unknown>[] = []
  for (let left = count; left > 0;) {
    const messages = await receiver.receiveMessages(Math.min(credit, left))
    left -= messages.length
    arrive(messages.length)
    completions.push(Promise.all(messages.map((message) => receiver.completeMessage(message))))
  }
  await Promise.all(completions)
  await client.close()
}

const rheaAlone: Receive = async (connection, { path }, { arrive, rate }) => {
  const port = Number(/:(\d+)/.exec(connection)?.[1])
  const amqp = rhea.create_container().connect({ host: '127.0.0.1', port, username: 'anonymous', reconnect: false })
  const receiver = amqp.open_receiver({ source: path, credit_window: credit, autoaccept: false, rcv_settle_mode: 1 })
  receiver.on('message', ({ message, delivery }: EventContext) => {
    JSON.parse((message?.body as { content: Buffer }).content.toString())
    delivery?.accept()
    arrive()
  })
  await rate
  amqp.close()
  await once(amqp, 'connection_close')
}

export function receivingContenders(broker: Broker): Record<Contender, () => Promise<number>> {
  const measure = (receive: Receive) => async (): Promise<number> => {
    const entity = await broker.fill(count)
    globalThis.gc?.()
    const arrivals = timeArrivals(count)
    await receive(broker.direct, entity, arrivals)
    return arrivals.rate
  }
  return {
    single: measure(handler),
    batch: measure(batchHandler),
    'SDK subscribe': measure(subscribe),
    'SDK receiveMessages': measure(receiveMessages),
    'rhea alone': measure(rheaAlone),
  }
}

export async function compareAtEqualCredit(broker: Broker): Promise<void> {
  const { single, batch, ...peers } = await interleave(receivingContenders(broker), { rounds: 5 })
  for (const [what, keelson, atLeast] of [
    ['a handler', single, 0.8],
    ['a batch handler', batch, 1],
  ] as const)
    report({
      title: `Receiving with ${credit} credits each, ${what}`,
      unit: 'messages/s',
      figures: { keelson, ...peers },
      targets: [false, true].map((byProcessor) => ({ peer: 'SDK subscribe' as const, atLeast, byProcessor })),
    })
}
