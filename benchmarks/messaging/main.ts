import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { ServiceBusClient } from '@azure/service-bus'
import { createBus } from '@keelson/messaging'
import { interleave, ratePerSecond, report } from '../harness/index.js'
import { bodies, body, startBroker, type Broker } from './broker.js'
import { compareDeadLetters } from './dead-letters.js'
import { compareAtEqualCredit } from './equal-credit.js'
import { compareManyCallers } from './many-callers.js'
import { compareReceiving, keelsonRate } from './receiving.js'

async function compareSending(broker: Broker): Promise<void> {
  const entity = await broker.fill(0)
  const [bus, client] = [createBus({ connection: broker.delayed }), new ServiceBusClient(broker.delayed)]
  const sender = client.createSender(entity.path)
  const oneByOne = (send: () => Promise<void>) => (): Promise<number> =>
    ratePerSecond(100, async () => {
      for (let sent = 0; sent < 100; sent++) await send()
    })
  const figures = await interleave({
    sendMany: () => ratePerSecond(10_000, () => bus.sendMany(entity, bodies(10_000))),
    'send, one by one': oneByOne(() => bus.send(entity, body)),
    'bare SDK, one by one': oneByOne(() => sender.sendMessages({ body })),
  })
  report({ title: 'Sending', unit: 'messages/s', figures, targets: [{ peer: 'send, one by one', atLeast: 40 }] })
  await Promise.all([bus.close(), client.close()])
}

async function startUpMs(): Promise<number> {
  const started = performance.now()
  const bin = fileURLToPath(new URL('../../packages/messaging/bin/keelson-sb.js', import.meta.url))
  const child = spawn(process.execPath, [bin, 'emulator', '--port', '0'])
  await once(child.stdout, 'data')
  const elapsed = performance.now() - started
  child.kill()
  await once(child, 'exit')
  return elapsed
}

async function measureEmulator(broker: Broker): Promise<void> {
  report({
    title: 'The emulator, from process start to ready',
    unit: 'ms',
    figures: await interleave({ emulator: startUpMs }),
    targets: [{ atMost: 1_000 }],
  })
  const at = (depth: number) => (): Promise<number> =>
    keelsonRate(broker, 5_000, { prefetch: 128 }, { depth, connection: broker.direct })
  const figures = await interleave({ '100,000 deep': at(100_000), '5,000 deep': at(5_000) }, { rounds: 3, warmUps: 0 })
  report({
    title: 'The emulator, receiving from a queue',
    unit: 'messages/s',
    figures,
    targets: [{ peer: '5,000 deep', atLeast: 0.8 }],
  })
}

for (const measure of [
  compareReceiving,
  compareAtEqualCredit,
  compareSending,
  compareManyCallers,
  compareDeadLetters,
  measureEmulator,
]) {
  const broker = await startBroker()
  await measure(broker).finally(() => broker.stop())
}
