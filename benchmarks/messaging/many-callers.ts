import { randomUUID } from 'node:crypto'
import { ServiceBusClient } from '@azure/service-bus'
import { createBus } from '@keelson/messaging'
import { interleave, ratePerSecond, report } from '../harness/index.js'
import { body, type Broker } from './broker.js'

const callers = 256
const sendsEach = 40

async function fromManyCallers(send: () => Promise<void>): Promise<number> {
  // The first send opens the link.
  await send()
  const call = async (): Promise<void> => {
    for (let sent = 0; sent < sendsEach; sent++) await send()
  }
  return ratePerSecond(callers * sendsEach, () => Promise.all(Array.from({ length: callers }, call)))
}

/** Both send the same message: JSON, with an id and a content type. */
export function sendingContenders(broker: Broker): Record<'keelson' | 'bare SDK', () => Promise<number>> {
  return {
    async keelson(): Promise<number> {
      const entity = await broker.fill(0)
      const bus = createBus({ connection: broker.direct })
      return fromManyCallers(() => bus.send(entity, body)).finally(() => bus.close())
    },
    async 'bare SDK'(): Promise<number> {
      const client = new ServiceBusClient(broker.direct)
      const sender = client.createSender((await broker.fill(0)).path)
      const send = () => sender.sendMessages({ body, messageId: randomUUID(), contentType: 'application/json' })
      return fromManyCallers(send).finally(() => client.close())
    },
  }
}

export async function compareManyCallers(broker: Broker): Promise<void> {
  report({
    title: `Sending from ${callers} callers`,
    unit: 'messages/s',
    figures: await interleave(sendingContenders(broker), { rounds: 9 }),
    targets: [false, true].map((byProcessor) => ({ peer: 'bare SDK' as const, atLeast: 0.75, byProcessor })),
  })
}
