import { ServiceBusClient } from '@azure/service-bus'
import { createBus, type HandlerOptions } from '@keelson/messaging'
import { interleave, report } from '../harness/index.js'
import { timeArrivals } from './arrivals.js'
import type { Broker } from './broker.js'

export async function keelsonRate(
  broker: Broker,
  count: number,
  options: HandlerOptions,
  { depth = count, connection = broker.delayed } = {},
): Promise<number> {
  const { arrive, rate } = timeArrivals(count)
  const bus = createBus({ connection })
  bus.handle(await broker.fill(depth), () => arrive(), options)
  await bus.start()
  return rate.finally(() => bus.close())
}

async function bareRate(broker: Broker, count: number, maxConcurrentCalls: number): Promise<number> {
  const { arrive, rate } = timeArrivals(count)
  const client = new ServiceBusClient(broker.delayed)
  const receiver = client.createReceiver((await broker.fill(count)).path)
  receiver.subscribe(
    { processMessage: async () => arrive(), processError: async ({ error }) => console.error(error) },
    { maxConcurrentCalls },
  )
  const result = await rate
  // Closing under the last automatic completions would fail them.
  await new Promise((resolve) => setTimeout(resolve, 200))
  await client.close()
  return result
}

export async function compareReceiving(broker: Broker): Promise<void> {
  for (const [concurrency, count, atLeast] of [
    [1, 100, 25],
    [16, 1_500, 3],
  ] as const) {
    const { prefetching, plain, ...bare } = await interleave(
      {
        prefetching: () => keelsonRate(broker, 5_000, { concurrency, prefetch: 128 }),
        plain: () => keelsonRate(broker, count, { concurrency }),
        'bare SDK': () => bareRate(broker, count, concurrency),
        'bare SDK at 64': () => bareRate(broker, 3_000, 64),
      },
      { rounds: 3 },
    )
    const [title, unit] = [`Receiving at concurrency ${concurrency}`, 'messages/s']
    report({
      title: `${title}, prefetch 128`,
      unit,
      figures: { keelson: prefetching, ...bare },
      targets: [{ peer: 'bare SDK', atLeast }],
    })
    report({
      title: `${title}, no prefetch`,
      unit,
      figures: { keelson: plain, ...bare },
      targets: [{ peer: 'bare SDK', atLeast: 0.9 }],
    })
  }
}
