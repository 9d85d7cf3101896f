import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createDriver, createModbusClient, planReads, type Driver, type ModbusClient } from '@keelson/modbus'
import modbusSerial from 'modbus-serial'
import { interleave, ratePerSecond, report } from '../harness/index.js'
import { meter } from './meter.js'

const host = '127.0.0.1'

async function withMeters(
  count: number,
  latencyMs: number,
  work: (drivers: Driver[], port: number) => Promise<void>,
): Promise<void> {
  const child = fork(new URL('meters.ts', import.meta.url), [String(count), String(latencyMs)])
  const [ports] = (await once(child, 'message')) as [number[]]
  const clients: ModbusClient[] = ports.map((port) => createModbusClient({ tcp: { host, port } }))
  try {
    await work(
      clients.map((client) => createDriver(client, meter)),
      ports[0] ?? 0,
    )
  } finally {
    await Promise.all(clients.map((client) => client.close()))
    child.disconnect()
  }
}

/** What a user of the bare library writes to read one float, with a timeout as ours has. */
async function bareReader(port: number): Promise<(address: number) => Promise<number>> {
  const modbus = new modbusSerial.default()
  await modbus.connectTCP(host, { port })
  modbus.setTimeout(1000)
  return async (address) => (await modbus.readInputRegisters(address, 2)).buffer.readFloatBE()
}

async function durationOf(work: () => Promise<unknown>): Promise<number> {
  return 1000 / (await ratePerSecond(1, work))
}

await withMeters(1, 10, async ([driver], port) => {
  if (!driver) return
  const bare = await bareReader(port)
  const plan = planReads(meter)
  const addresses = plan.flatMap(({ registers }) => registers.map((id) => meter.registers.get(id)?.address ?? NaN))
  const onePerValue = async (): Promise<void> => {
    for (const address of addresses) await bare(address)
  }
  const tenPolls = async (): Promise<void> => {
    for (let poll = 0; poll < 10; poll++) await driver.readAll()
  }
  report({
    title: 'Requests in a full SDM630 poll',
    unit: 'requests',
    figures: { keelson: plan.length, 'one for each value': addresses.length },
    targets: [{ atMost: 4 }],
  })
  report({
    title: 'A full SDM630 poll at 10 ms latency',
    unit: 'polls/s',
    figures: await interleave({
      keelson: () => ratePerSecond(10, tenPolls),
      'one request for each value': () => ratePerSecond(1, onePerValue),
    }),
    targets: [{ peer: 'one request for each value', atLeast: 18 }],
  })
})

await withMeters(1, 0, async ([driver], port) => {
  if (!driver) return
  const bare = await bareReader(port)
  const reads = 1000
  const rateOf = (read: () => Promise<unknown>) => () =>
    ratePerSecond(reads, async () => {
      for (let count = 0; count < reads; count++) await read()
    })
  const contenders = { keelson: rateOf(() => driver.read('phase1Voltage')), 'modbus-serial': rateOf(() => bare(0)) }
  report({
    title: 'Single reads on loopback',
    unit: 'reads/s',
    figures: await interleave(contenders, { rounds: 41, warmUps: 9 }),
    targets: [{ peer: 'modbus-serial', atLeast: 0.9 }],
  })
})

await withMeters(200, 10, async (drivers) => {
  const controller = new AbortController()
  let rounds = 0
  const polls = drivers.map(async (driver, index) => {
    await sleep(index * 5)
    for await (const { values } of driver.poll({ intervalMs: 1000, signal: controller.signal })) {
      if (values?.phase1Voltage === 230.1) rounds++
    }
  })
  const heapMiB = (): number => {
    globalThis.gc?.()
    return process.memoryUsage().heapUsed / 2 ** 20
  }
  await sleep(10_000)
  const [heapBefore, roundsBefore] = [heapMiB(), rounds]
  const elapsedMs = await durationOf(() => sleep(30_000))
  const [rate, heapAfter] = [(rounds - roundsBefore) / (elapsedMs / 1000), heapMiB()]
  controller.abort()
  await Promise.all(polls)
  report({
    title: '200 meters, each polled every second',
    unit: 'polls/s',
    figures: { keelson: rate },
    targets: [{ atLeast: 198 }],
  })
  report({
    title: 'The heap while polling them',
    unit: 'MiB',
    figures: { 'after 40 s': heapAfter, 'after 10 s': heapBefore },
    targets: [{ peer: 'after 10 s', atMost: 1.05 }],
  })
})
