import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { queue } from '@keelson/messaging'
import { range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()
const attach = Buffer.from([0x00, 0x53, 0x12])
// Far below the SDK's own timeouts, which would otherwise end a stall.
const options = { timeoutMs: 10_000 }

async function sendingThroughRelay() {
  const [entity, relay] = [queue(broker.name()), await startRelay(broker)]
  await broker.bus({ entities: [entity] }).start()
  return { entity, relay, bus: broker.bus({ connection: relay.connection, topology: 'none', retry: { delayMs: 1 } }) }
}

test.each(['detachLinks', 'expireTokens'])('after %s, the link that waiting sends open is kept', async (fault) => {
  const { entity, relay, bus } = await sendingThroughRelay()
  await bus.send(entity, 'first')
  let attaches = 0
  const sends = []
  // The sends begin while the broker's answer to the end of the old link's session is on its way.
  relay.tap = (chunk) => {
    if (chunk.includes(attach)) attaches++
    if (sends.length > 0 || !chunk.includes(Buffer.from([0x00, 0x53, 0x17]))) return
    void setTimeout(50).then(relay.hold())
    sends.push(...range(3).map((n) => bus.send(entity, n, options)))
  }
  broker.emulator.faults[fault]()
  await expect.poll(() => sends).toHaveLength(3)
  await Promise.all(sends)
  await setTimeout(50)
  await bus.send(entity, 'last')
  expect(attaches).toBe(1)
  expect(await broker.peek(entity)).toHaveLength(5)
})

// The first two attaches are for the token. A send has one more, and a request for management has two.
test.each(
  ['detachLinks', 'endAmqpSessions'].flatMap((fault) => [
    ['send', fault, 3],
    ['schedule', fault, 3],
    ['schedule', fault, 4],
  ]),
)('%s goes on when %s arrives with the answer to attach %i', async (operation, fault, position) => {
  const { entity, relay, bus } = await sendingThroughRelay()
  let attaches = 0
  relay.tap = (chunk) => {
    if (!chunk.includes(attach) || ++attaches !== position) return
    void setTimeout(50)
      .then(() => broker.emulator.faults[fault]())
      .then(() => setTimeout(50))
      .then(relay.hold())
  }
  await (operation === 'send' ? bus.send(entity, 1, options) : bus.schedule(entity, 1, new Date(), options))
  expect(attaches).toBeGreaterThan(position)
  expect(await broker.peek(entity)).toHaveLength(1)
})
