import { setTimeout as sleep } from 'node:timers/promises'
import { createDriver, loadDevice } from '@keelson/modbus'
import { simulateDevice } from '@keelson/modbus/simulator'
import { describe, expect, it } from 'vitest'
import { deviceOf, fixturePath, scripted, serve, setUp, shipped } from './support/bench.js'

const plc = await loadDevice(fixturePath('plc.yaml'))
const [meter, victron, charger, inverter] = await Promise.all(
  ['eastron-sdm630', 'victron-gx', 'alfen-eve', 'sunspec-inverter'].map(shipped),
)

describe('reading', () => {
  it('takes a full SDM630 in four requests, and converts its metrics', async () => {
    const { driver, requests } = await setUp(meter!, { values: { phase1Voltage: 230.1, importActiveEnergy: 1234.567 } })
    const values = await driver.readAll()
    expect([Object.keys(values).length, requests.length, values.phase1Voltage]).toEqual([85, 4, 230.1])
    expect(await driver.readMetrics()).toContainEqual({
      id: 'energy.active_energy_import#sum',
      value: 1_234_567,
      unit: 'wattHour',
    })
  })

  it('gets all values from a meter that refuses 51 registers, once told', async () => {
    const { driver, client } = await setUp(meter!, { maxRegisters: 50 })
    await expect(driver.readAll()).rejects.toMatchObject({ exceptionCode: 2 })
    expect(Object.keys(await createDriver(client, meter!, { maxRegisters: 50 }).readAll())).toHaveLength(85)
  })

  it('reads sub-units that have an id, and identity only once per connection', async () => {
    const subUnits = { battery: 225 }
    const values = { serialNumber: 'HQ1', batteryCurrent: 12.3, batteryTemperature: 21.5, batteryLifeState: 12 }
    const { driver, requests, simulator } = await setUp(victron!, { subUnits, values, driver: { subUnits } })
    expect(await driver.readAll()).toMatchObject(values)
    expect(await driver.readAll()).toMatchObject(values)
    expect(await driver.readMetrics()).toContainEqual({ id: 'battery.pack_current', value: -12.3, unit: 'ampere' })
    await expect(driver.read('inverterMode')).rejects.toMatchObject({ code: 'MODBUS_UNIT_ID_MISSING' })
    expect(requests.filter(({ address }) => address === 800)).toHaveLength(1)
    simulator.disconnect()
    await driver.readAll()
    expect(requests.filter(({ address }) => address === 800)).toHaveLength(2)
  })

  it('gives value, absent, value around a sentinel', async () => {
    const { driver, state } = await setUp(inverter!)
    const seen: unknown[] = []
    for (const producedEnergy of [5000, undefined, 5001]) {
      state.set({ producedEnergy })
      const metric = (await driver.readMetrics()).find(({ id }) => id === 'energy.active_energy_export#sum')
      seen.push([await driver.read('producedEnergy'), metric?.value])
    }
    expect(seen).toEqual([
      [5000, 5000],
      [undefined, undefined],
      [5001, 5001],
    ])
  })

  it('never mixes a value with the scale of another request', async () => {
    const { driver, state, simulator } = await setUp(inverter!, {
      values: { activePower: 300 },
      driver: { maxRegisters: 16 },
    })
    let round = 0
    simulator.onRequest(() => state.set({ activePowerScale: (round++ % 3) - 1 }))
    for (let count = 0; count < 6; count++) expect((await driver.readAll()).activePower).toBe(300)
  })

  it.each([0, 40_000, 50_000])('walks a SunSpec chain at %i, and again after a restart', async (baseAddress) => {
    const values = { manufacturer: 'Acme', frequency: 50.01, events: ['groundFault', 'bit20'] }
    const { driver, simulator, requests } = await setUp(inverter!, { baseAddress, values })
    expect(await driver.readAll()).toMatchObject(values)
    expect(requests).toContainEqual({ unitId: 1, functionCode: 3, address: baseAddress + 71, count: 50 })
    await simulator.close()
    await serve([simulateDevice(inverter!, { baseAddress, values, modelLengths: { 1: 66 } })], { port: simulator.port })
    expect(await driver.read('frequency')).toBe(50.01)
  })

  it('says which SunSpec models a device has instead', async () => {
    const { driver } = await scripted(
      inverter!,
      '03 04 5375 6e53',
      '03 04 0001 0041',
      '03 04 0071 003c',
      '03 04 ffff 0000',
    )
    await expect(driver.read('activePower')).rejects.toThrow(
      'no SunSpec model 101 or 102 or 103. Its models: 1, 113. These files read them: sunspec-inverter-float.yaml',
    )
  })

  it('polls one round at a time, through failures, until it is closed', async () => {
    const { driver, simulator, requests } = await setUp(plc, { values: { flow: 1.5 } })
    simulator.inject({ exception: 4, delayMs: 20 })
    const seen: unknown[] = []
    for await (const { values, error } of driver.poll({ intervalMs: 1, registers: ['flow'] })) {
      await sleep(10)
      expect(requests).toHaveLength(seen.push(values ?? error.name))
      if (seen.length === 3) await driver.close()
    }
    expect(seen).toEqual(['ModbusError', { flow: 1.5 }, { flow: 1.5 }])
  })
})

describe('writing', () => {
  it.each([
    ['pump', true, '050000ff00'],
    ['fan', true, '0f000100010101'],
    ['target', -12.34, '060000ff85'],
    ['mode', 3, '0600010003'],
    ['alarms', ['wet', 'bit8'], '0600020108'],
    ['swapped', -2, '100003000204fffeffff'],
    ['label', 'abc', '100009000306616263000000'],
  ])('sends %s with the function and bytes that the file decides', async (id, value, pdu) => {
    const { driver, received } = await scripted(plc, pdu.slice(0, 10))
    await driver.write(id, value)
    expect(received).toEqual([pdu])
  })

  it('sends nothing that fails a check', async () => {
    const { driver, requests } = await setUp(plc)
    const bad = {
      target: [NaN, undefined, null, Infinity, '5', true, 90.1, -21],
      mode: ['idel', 9, 'spare', 0.5],
      alarms: [['cold'], 'hot', ['bit16']],
      swapped: [2 ** 31],
      total: [-1n, 2n ** 64n, 2 ** 60],
      label: ['1234567', 'a\0b', 5],
      pump: [1, 'true'],
    }
    for (const [id, values] of Object.entries(bad)) {
      for (const value of values) {
        await expect(driver.write(id, value as never)).rejects.toMatchObject({
          code: 'MODBUS_INVALID_VALUE',
          registers: [id],
        })
      }
    }
    await expect(driver.write('flow', 1)).rejects.toThrow('Plc: writing flow: it is read-only')
    await expect(driver.write('traget', 1)).rejects.toThrow('did you mean "target"?')
    await expect(createDriver((await setUp(meter!)).client, meter!).write('demandPeriod', 7)).rejects.toThrow(
      'not one of',
    )
    expect(requests).toEqual([])
  })

  it('reads a scale register first', async () => {
    const device = deviceOf([
      { id: 'limit', address: 0, type: 'uint16', scaleRegister: 'power', access: 'readWrite' },
      { id: 'power', address: 1, type: 'int16' },
    ])
    const { driver, received } = await scripted(device, '03 02 fffe', '06 0000 1388')
    await driver.write('limit', 50)
    expect(received).toEqual(['0300010001', '0600001388'])
  })
})

describe('a keep-alive', () => {
  const options = { driver: { keepAliveMs: { currentSetpoint: 5 } } }

  it('survives a reconnection, follows the last write, and stops on release', async () => {
    const { driver, simulator, writes } = await setUp(charger!, options)
    await driver.write('currentSetpoint', 16)
    simulator.disconnect()
    await expect(driver.write('currentSetpoint', NaN)).rejects.toThrow('finite')
    await expect.poll(() => writes.length).toBeGreaterThan(3)
    await driver.write('currentSetpoint', 6)
    const since = writes.length
    await expect.poll(() => writes.length).toBeGreaterThan(since + 2)
    driver.release('currentSetpoint')
    await driver.read('available')
    const total = writes.length
    await sleep(40)
    expect(writes.slice(since)).toEqual(Array(total - since).fill(6))
  })

  it('refreshes nothing after a failed write, an early release or a close', async () => {
    const { driver, simulator, writes } = await setUp(charger!, { driver: { keepAliveMs: { currentSetpoint: 30 } } })
    await driver.write('currentSetpoint', 32)
    simulator.inject({ exception: 4 })
    await expect(driver.write('currentSetpoint', 6)).rejects.toThrow('exception 4')
    await sleep(60)
    const writing = driver.write('currentSetpoint', 7)
    driver.release('currentSetpoint')
    await writing
    await sleep(60)
    await driver.write('currentSetpoint', 8)
    await driver.close()
    await sleep(60)
    expect(writes).toEqual([32, 7, 8])
  })

  it('shows in the health when it fails, and is refused for flash', async () => {
    const { driver, simulator, client } = await setUp(charger!, options)
    await driver.write('currentSetpoint', 16)
    simulator.inject(() => ({ exception: 4 }))
    await expect
      .poll(() => driver.checkHealth())
      .toEqual({ status: 'degraded', detail: 'currentSetpoint is not being refreshed' })
    expect(() => createDriver(client, victron!, { keepAliveMs: { storedGridSetpoint: 5 } })).toThrow('flash')
  })
})

describe('the simulator', () => {
  it.each([
    ['an odd start', { address: 3, type: 'int32' }, undefined, 2],
    ['a hole', { address: 4, type: 'int32' }, undefined, 2],
    ['half a float', { address: 2, type: 'int16', writeFunction: 'multiple' }, 1, 2],
    ['a read-only register', { address: 14, type: 'float32' }, 1, 2],
    ['a value that is not allowed', { address: 2, type: 'float32' }, 7, 3],
    ['function 6', { address: 0xf010, type: 'uint16' }, 0, 1],
  ])('refuses %s', async (_, entry, value, exceptionCode) => {
    const stranger = createDriver((await setUp(meter!)).client, deviceOf([{ id: 'a', access: 'readWrite', ...entry }]))
    await expect(value === undefined ? stranger.read('a') : stranger.write('a', value)).rejects.toMatchObject({
      exceptionCode,
    })
  })

  it('sets all values or none, and refuses two devices on one unit id', async () => {
    const state = simulateDevice(plc, { values: { target: 20 } })
    expect(() => state.set({ target: 30, swapped: 1e12 })).toThrow('Plc: setting swapped')
    expect(state.get('target')).toBe(20)
    await expect(serve([state, simulateDevice(meter!)])).rejects.toThrow('both have the unit id 1')
  })
})
