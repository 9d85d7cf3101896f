import { setTimeout as sleep } from 'node:timers/promises'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { createDriver, createModbusClient, ModbusError, modbusPlugin } from '@keelson/modbus'
import { simulateDevice } from '@keelson/modbus/simulator'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { connectTo, deviceOf, hex, rawServer, scripted, serve, setUp, shipped } from './support/bench.js'

const ids = Array.from({ length: 300 }, (_, index) => `r${index}`)
const device = deviceOf(ids.map((id, address) => ({ id, address, type: 'uint16', access: 'readWrite' })))
const values = Object.fromEntries(ids.map((id, index) => [id, 1000 + index]))
const failure = (promise): Promise<ModbusError> => promise.catch((error) => error)

describe.each(['tcp', 'rtu'])('over %s', (framing) => {
  it('gives each of 300 concurrent reads its own value, across unit ids', async () => {
    const states = [1, 2].map((unitId) => simulateDevice(device, { unitId, values: { ...values, r0: unitId } }))
    const client = connectTo((await serve(states, { framing })).simulator.port, framing)
    const [one, two] = [1, 2].map((unitId) => createDriver(client, device, { unitId }))
    const read = await Promise.all([two!.read('r0'), ...ids.map((id) => one!.read(id))])
    expect(read).toEqual([2, 1, ...Object.values(values).slice(1)])
  })

  it('never hands a late reply to the next request', async () => {
    const { driver, simulator } = await setUp(device, {
      framing,
      values,
      client: { timeoutMs: 100, quietMs: 300, retries: 0 },
    })
    await driver.read('r0').catch(() => {})
    simulator.inject({ delayMs: 150 })
    simulator.inject({ delayMs: 70 })
    const error = await failure(driver.read('r100'))
    expect([error.code, error instanceof ModbusError]).toEqual(['MODBUS_TIMEOUT', true])
    expect(await driver.read('r200').catch(({ code }) => code)).toBeOneOf([1200, 'MODBUS_TIMEOUT'])
  })

  it.each([
    [{ split: true }],
    [{ truncate: 2 }],
    [{ drop: true }],
    [{ corrupt: true }],
    [{ noise: hex('09 07 05') }],
    [{ exception: 6 }],
    [{ disconnect: 'reset' }],
    [{ disconnect: 'close' }],
  ])('reads through %o', async (fault) => {
    const { driver, simulator } = await setUp(device, {
      framing,
      values,
      client: { timeoutMs: 100, retries: 20, quietMs: 20 },
    })
    simulator.inject(fault as never)
    expect([await driver.read('r1'), await driver.read('r1')]).toEqual([1001, 1001])
  })

  it('gives no wrong value in 10,000 reads with delayed, dropped and truncated replies', async () => {
    const faults = [{ delayMs: 45 }, { drop: true }, { truncate: 1 }, { truncate: 4 }, { corrupt: true }]
    const tally = { right: 0, wrong: 0, failed: 0 }
    const line = async (seed) => {
      const client = { timeoutMs: 30, quietMs: 90, retries: 0, backoffMs: 0 }
      const { driver, simulator } = await setUp(device, { framing, values, client })
      const draws = fc.sample(fc.noBias(fc.nat(199)), { seed, numRuns: 250 })
      simulator.inject(() => faults[draws.pop() ?? -1])
      for (const id of ids.slice(0, 250)) {
        const value = await driver.read(id).catch(() => undefined)
        tally[value === undefined ? 'failed' : value === values[id] ? 'right' : 'wrong']++
      }
    }
    await Promise.all(Array.from({ length: 40 }, (_, seed) => line(seed)))
    expect(tally.wrong).toBe(0)
    expect(tally.failed).toBeGreaterThan(150)
    expect(tally.right).toBeGreaterThan(5000)
  })
})

describe('replies', () => {
  it('matches the frames in the SDM120 manual, with a stray zero ahead', async () => {
    const port = await rawServer((bytes, socket) => {
      if (bytes.equals(hex('01 04 00 00 00 02 71 CB'))) socket.write(hex('00 01 04 04 43 66 33 34 1B 38'))
    })
    const meter = createDriver(connectTo(port, 'rtu'), await shipped('eastron-sdm120'))
    expect(await meter.read('voltage')).toBe(230.20001)
  })

  it('discards a reply that a gateway held until the next connection', async () => {
    let connections = 0
    const port = await rawServer(
      () => {},
      {},
      (socket) => connections++ > 0 && socket.write(hex('01 04 04 43 66 33 34 1B 38')),
    )
    const client = connectTo(port, 'rtu', { timeoutMs: 30, quietMs: 60, retries: 0 })
    const meter = createDriver(client, await shipped('eastron-sdm120'))
    await failure(meter.read('voltage'))
    await sleep(80)
    expect((await failure(meter.read('current'))).code).toBe('MODBUS_TIMEOUT')
  })

  it('refuses two replies in one piece, and one with a wrong CRC', async () => {
    const reply = '01 04 04 43 66 33 34 1B 38'
    for (const answer of [reply + reply, reply + '01 04 04', reply.replace('38', '39')]) {
      const port = await rawServer((_, socket) => socket.write(hex(answer)))
      const meter = createDriver(connectTo(port, 'rtu', { retries: 0 }), await shipped('eastron-sdm120'))
      expect((await failure(meter.read('voltage'))).code).toBe('MODBUS_BAD_REPLY')
    }
  })

  it('refuses a short byte count, another function and a wrong echo', async () => {
    const { driver } = await scripted(device, '03 02 0001 0002', '04 02 0001', '06 0002 0005', '06 0001 0006')
    const calls = [driver.readMany(['r0', 'r1']), driver.read('r0'), driver.write('r1', 5), driver.write('r1', 5)]
    expect(await Promise.all(calls.map((call) => failure(call).then(({ code }) => code)))).toEqual(
      Array(4).fill('MODBUS_BAD_REPLY'),
    )
  })

  it('names the device, the register and the exception, and does not repeat the request', async () => {
    const { driver, simulator, requests } = await setUp(device)
    simulator.inject({ exception: 2 })
    expect(await failure(driver.read('r7'))).toMatchObject({
      message: 'Test (unit 1): reading r7: the device answered exception 2 (illegal data address)',
      ...{ code: 'MODBUS_EXCEPTION', device: 'Test', unitId: 1, registers: ['r7'], exceptionCode: 2 },
    })
    expect(requests).toHaveLength(1)
  })

  it('never repeats a write', async () => {
    const { driver, simulator, writes } = await setUp(device)
    simulator.inject({ disconnect: 'reset' })
    expect((await failure(driver.write('r0', 1))).message).toContain('may have taken the value')
    await driver.read('r0')
    expect(writes).toEqual([1])
  })
})

describe('the queue', () => {
  it('lets writes go first, is bounded, and never sends what was aborted or overdue', async () => {
    const { driver, simulator, requests } = await setUp(device, { client: { maxQueueLength: 3 } })
    simulator.inject({ delayMs: 40 })
    const controller = new AbortController()
    const calls = [
      driver.read('r0'),
      driver.read('r1'),
      failure(driver.read('r2', { signal: controller.signal })),
      failure(driver.read('r3', { timeoutMs: 20 })).then(({ code }) => code),
      failure(driver.read('r4')).then(({ code }) => code),
      driver.write('r5', 1),
    ]
    controller.abort('stop')
    expect(await Promise.all(calls)).toEqual([0, 0, 'stop', 'MODBUS_TIMEOUT', 'MODBUS_QUEUE_FULL', undefined])
    expect(requests.map(({ address }) => address)).toEqual([0, 5, 1])
  })

  it('does not let a stream of writes starve reads', async () => {
    const { driver, requests } = await setUp(device)
    await Promise.all([...ids.slice(0, 40).map((id) => driver.write(id, 1)), sleep(0).then(() => driver.read('r99'))])
    expect(requests.findIndex(({ address }) => address === 99)).toBeLessThan(40)
  })

  it('suspends a dead unit, serves the others, and takes it back', async () => {
    const { simulator, requests } = await serve([1, 2].map((unitId) => simulateDevice(device, { unitId, values })))
    const revive = simulator.inject({ exception: 11 }, { unitId: 2, times: Infinity })
    const client = connectTo(simulator.port, 'tcp', { backoffMs: 200, retries: 1 })
    const [alive, dead] = [1, 2].map((unitId) => createDriver(client, device, { unitId }))
    const errors = Promise.all(ids.slice(0, 50).map((id) => failure(dead!.read(id))))
    expect(await alive!.read('r1')).toBe(1001)
    expect((await errors).at(-1)?.code).toBe('MODBUS_UNIT_SUSPENDED')
    expect(requests.map(({ unitId }) => unitId).slice(0, 3)).toContain(1)
    expect(requests.length).toBeLessThan(8)
    const health = await Promise.all([client, alive!, dead!].map((each) => each.checkHealth()))
    expect(health.map(({ status }) => status)).toEqual(['degraded', 'up', 'down'])
    revive()
    await expect.poll(() => dead!.read('r2')).toBe(1002)
    expect(await client.checkHealth()).toEqual({ status: 'up' })
  })

  it.each(['pauseMs', 'connectPauseMs', 'unitSwitchPauseMs'])('holds a request back for %s', async (option) => {
    const { simulator, requests } = await serve([1, 2].map((unitId) => simulateDevice(device, { unitId })))
    const client = connectTo(simulator.port)
    await createDriver(client, device).read('r0')
    const paced = createDriver(client, deviceOf([{ id: 'a', address: 0, type: 'int16' }], { [option]: 60_000 }), {
      unitId: 2,
    })
    expect((await failure(paced.read('a', { timeoutMs: 30 }))).code).toBe('MODBUS_TIMEOUT')
    expect(requests).toHaveLength(1)
  })
})

describe('the lifecycle', () => {
  it('times out on a silent server with no timeout given', async () => {
    const client = connectTo(await rawServer(() => {}), 'tcp', { timeoutMs: undefined, retries: 0 })
    expect((await failure(createDriver(client, device).read('r0'))).message).toContain('no reply within 1000 ms')
  })

  it('backs off while the device is away, and reconnects', async () => {
    const { driver, simulator, client, state } = await setUp(device, { values, client: { backoffMs: 100 } })
    await client.start()
    await simulator.close()
    const errors = await Promise.all(ids.slice(0, 5).map((id) => failure(driver.read(id))))
    expect(errors.at(-1)).toMatchObject({
      code: 'MODBUS_CONNECTION_FAILED',
      message: expect.stringContaining('is due in'),
    })
    expect((await client.checkHealth()).status).toBe('down')
    await expect(connectTo(simulator.port).start()).rejects.toThrow('ECONNREFUSED')
    await connectTo(simulator.port, 'tcp', { startOffline: true }).start()
    await serve([state], { port: simulator.port })
    await expect.poll(() => driver.read('r1')).toBe(1001)
  })

  it.each(['nothing', 'end', 'resetAndDestroy'])(
    'closes twice, and rejects pending work, after the peer does %s',
    async (act) => {
      let seen = 0
      const port = await rawServer((_, socket) => [seen++, socket[act]?.()], { allowHalfOpen: true })
      const client = connectTo(port)
      const driver = createDriver(client, device)
      const pending = [failure(driver.read('r0')), failure(driver.read('r1'))]
      await expect.poll(() => seen).toBeGreaterThan(0)
      await client.close()
      await client.close()
      for (const { code } of await Promise.all(pending))
        expect(code).toMatch(act === 'nothing' ? /CLOSED/ : /CLOSED|CONNECTION/)
      expect((await failure(driver.read('r0'))).code).toBe('MODBUS_CLOSED')
    },
  )

  it('checks its options at once', () => {
    expect(() => createModbusClient({})).toThrow('exactly one of')
    expect(() => createModbusClient({ tcp: { host: '127.0.0.1' }, timeoutMs: NaN })).toThrow('timeoutMs')
    expect(() => createDriver(connectTo(1, 'rtu'), device, { unitId: 0 })).toThrow('broadcast')
  })

  it('is a plugin, and records metrics', async () => {
    const telemetry = recordTelemetry()
    const { simulator } = await serve([simulateDevice(device, { values })])
    const env = { METER__TCP__HOST: '127.0.0.1', METER__TCP__PORT: String(simulator.port), METER__TIMEOUTMS: '20000' }
    const config = await loadConfig({ directory: import.meta.dirname, env, argv: [] })
    const client = modbusPlugin()({ name: 'meter', config, logger: silentLogger })
    expect(await createDriver(client, device).read('r1')).toBe(1001)
    expect(await telemetry.points('modbus.request.duration')).toMatchObject([
      { attributes: { 'modbus.outcome': 'ok' }, value: { count: 1 } },
    ])
    expect(await telemetry.points('modbus.queue.length')).toMatchObject([{ value: 0 }])
    await client.close()
  })
})

describe('a reply is taken only when it is known to be this request’s', () => {
  const voltage = '01 04 04 43 66 33 34 1B 38'
  const meterOn = async (port, options = {}) =>
    createDriver(connectTo(port, 'rtu', { retries: 0, ...options }), await shipped('eastron-sdm120'))

  it('passes over the replies that a TCP gateway held for earlier sockets', async () => {
    const held: Buffer[] = []
    const port = await rawServer((bytes, socket) => {
      const value = bytes.readUInt16BE(8) === 0 ? '0037' : '1068'
      held.push(Buffer.concat([bytes.subarray(0, 4), hex(`0005 01 03 02 ${value}`)]))
      if (value === '1068') for (const reply of held.splice(0)) socket.write(reply)
    })
    const driver = createDriver(connectTo(port, 'tcp', { timeoutMs: 100, backoffMs: 0 }), device)
    expect((await failure(driver.read('r0'))).code).toBe('MODBUS_TIMEOUT')
    const outcomes: unknown[] = []
    await expect.poll(async () => outcomes[outcomes.push(await driver.read('r1').catch(() => {})) - 1]).toBe(4200)
    expect(outcomes).not.toContain(55)
  })

  it('uses more than 256 transaction ids', async () => {
    const seen = new Set()
    const port = await rawServer((bytes, socket) => {
      seen.add(bytes.readUInt16BE())
      socket.write(Buffer.concat([bytes.subarray(0, 4), hex('0005 01 03 02 0001')]))
    })
    const driver = createDriver(connectTo(port), device)
    await Promise.all(ids.map((id) => driver.read(id)))
    expect(seen.size).toBe(300)
  })

  it.each([
    ['a stray byte ahead', `FF ${voltage}`],
    ['a stray byte behind', `${voltage} FF`],
    ['bytes that begin like an exception', `01 84 ${voltage}`],
    ["another unit's exception", `07 84 02 22 C0 ${voltage}`],
    ['the echo of the request', `01 04 00 00 00 02 71 CB ${voltage}`],
  ])('finds the RTU reply beside %s', async (_, answer) => {
    const meter = await meterOn(await rawServer((_, socket) => socket.write(hex(answer))))
    expect(await meter.read('voltage')).toBe(230.20001)
  })

  it("does not report another unit's exception as this unit's", async () => {
    const meter = await meterOn(await rawServer((_, socket) => socket.write(hex('07 84 02 22 C0'))), { timeoutMs: 50 })
    expect((await failure(meter.read('voltage'))).code).toBe('MODBUS_TIMEOUT')
  })

  it('does not take an echo for the confirmation of a write, once told or once a read was echoed', async () => {
    const port = await rawServer((bytes, socket) => socket.write(bytes))
    const options = { timeoutMs: 200, retries: 0, backoffMs: 0 }
    const told = createDriver(connectTo(port, 'rtu', { ...options, echo: true }), device)
    expect((await failure(told.write('r1', 5))).code).toBe('MODBUS_TIMEOUT')
    const untold = createDriver(connectTo(port, 'rtu', options), device)
    await failure(untold.read('r1'))
    expect((await failure(untold.write('r1', 5))).code).toBe('MODBUS_TIMEOUT')
    expect((await untold.checkHealth()).status).toBe('down')
  })

  it('reads the confirmation or the refusal that follows an echo', async () => {
    const port = await rawServer((bytes, socket) =>
      socket.write(Buffer.concat([bytes, bytes[5] === 5 ? bytes : hex('01 86 03 02 61')])),
    )
    const driver = createDriver(connectTo(port, 'rtu', { echo: true }), device)
    await driver.write('r1', 5)
    expect((await failure(driver.write('r1', 6))).exceptionCode).toBe(3)
  })
})
