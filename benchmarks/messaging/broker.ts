import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createBus, queue, type Queue, type ReceiveSettings } from '@keelson/messaging'

export interface Broker {
  direct: string
  /** Through the relay. */
  delayed: string
  /** Makes a queue that holds this many messages. */
  fill(count: number, settings?: ReceiveSettings): Promise<Queue>
  stop(): void
}

export const body = { text: 'x'.repeat(239) }

export const bodies = (count: number): object[] => Array.from({ length: count }, () => body)

export async function startBroker(): Promise<Broker> {
  const child = fork(new URL('broker-process.ts', import.meta.url))
  const [addresses] = (await once(child, 'message')) as [Pick<Broker, 'direct' | 'delayed'>]
  return {
    ...addresses,
    async fill(count, settings) {
      const entity = queue(randomUUID(), settings)
      const bus = createBus({ connection: addresses.direct, topology: 'provision', entities: [entity] })
      await bus.start()
      await bus.sendMany(entity, bodies(count))
      await bus.close()
      return entity
    },
    stop: () => child.disconnect(),
  }
}
