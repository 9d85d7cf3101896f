import { createDriver, listSunSpecModels, parseDevice } from '@keelson/modbus'
import { importSunSpecModel } from '@keelson/modbus/generator'
import { describe, expect, it } from 'vitest'
import { setUp, shipped } from './support/bench.js'
import { common, float, model, serveChain } from './support/images.js'

async function drive(file, models, options = {}) {
  const chain = await serveChain(...models)
  return { ...chain, chain, driver: createDriver(chain.client, await shipped(`sunspec-${file}`), options) }
}

const images = [
  ['inverter', [101, 102, 103], 50, { 14: 12_345, 15: -1, 16: 5001, 17: -2, 22: -9980, 23: -2 }],
  ['inverter-float', [111, 112, 113], 60, { 22: float(1234.5), 24: float(50.01), 30: float(-99.8) }],
  ['der', [701], 153, { 10: 12_345, 116: -1, 17: [0, 5001], 115: -2, 13: -998, 117: -3 }],
  ['meter', [201, 202, 203, 204], 105, { 18: 12_345, 22: -1, 16: 5001, 17: -2, 33: -998, 37: -1 }],
  ['meter-float', [211, 212, 213, 214], 124, { 28: float(1234.5), 26: float(50.01), 52: float(-0.998) }],
]

it.each(images.flatMap(([file, ids, ...rest]) => ids.map((id) => [file, id, ...rest])))(
  'sunspec-%s reads model %i',
  async (file, id, length, points) => {
    const { driver } = await drive(file, [common('Acme'), model(id, length, points)])
    expect(await driver.readAll()).toMatchObject({
      model: 'Acme',
      activePower: 1234.5,
      frequency: 50.01,
      powerFactor: -99.8,
    })
    expect(await driver.readMetrics()).toContainEqual({ id: 'energy.power_factor#sum', value: -0.998, unit: 'ratio' })
  },
)

it('takes a power factor that a maker sends as a ratio for one', async () => {
  const { driver } = await drive('inverter', [common('Acme'), model(103, 50, { 22: 888, 23: -3 })])
  expect(await driver.read('powerFactor')).toBe(88.8)
})

it('reads a second meter with its own identity, though its model ends early', async () => {
  const models = [
    common('Roof'),
    model(103, 50),
    common('Grid'),
    model(203, 105, { 18: 1 }),
    common('Shed'),
    model(201, 81, { 18: 2 }),
  ]
  const { driver, client } = await drive('meter', models, { sunspecInstance: 2 })
  expect(await driver.readAll()).toMatchObject({ model: 'Shed', activePower: 2, quadrant4ReactiveEnergy: undefined })
  expect(await createDriver(client, driver.device).readAll()).toMatchObject({ model: 'Grid', activePower: 1 })
  await expect(createDriver(client, driver.device, { sunspecInstance: 3 }).read('activePower')).rejects.toThrow(
    'no instance 3 of',
  )
  expect((await listSunSpecModels(client)).slice(-2)).toMatchObject([
    { id: 1, instance: 3, identity: { model: 'Shed' } },
    { id: 201, instance: 2, address: 40_362, length: 81, file: 'sunspec-meter.yaml' },
  ])
  const simulated = await setUp(driver.device, {
    sunspecInstance: 2,
    values: { activePower: 5 },
    driver: { sunspecInstance: 2 },
  })
  expect(await simulated.driver.read('activePower')).toBe(5)
})

it('writes the controls and the storage rates under their scales', async () => {
  const models = [common('Acme'), model(123, 24, { 23: -2 }), model(124, 24, { 8: 555, 22: -1, 25: -2 })]
  const { driver, client, words } = await drive('controls', models)
  await driver.writeMany({
    powerLimit: 42.5,
    powerLimitWindow: 0,
    powerLimitTimeout: 60,
    powerLimitRampTime: 5,
    powerLimitEnabled: true,
  })
  expect(words.slice(69 + 5, 69 + 10)).toEqual([4250, 0, 60, 5, 1])
  await expect(driver.write('powerLimit', 101)).rejects.toThrow('maximum of 100')
  const storage = createDriver(client, await shipped('sunspec-storage'))
  await storage.writeMany({ dischargeRate: -50, chargeRate: 50 })
  await storage.write('activeLimits', ['charge', 'discharge'])
  expect([words[95 + 5], words[95 + 12], words[95 + 13], await storage.read('stateOfCharge')]).toEqual([
    3,
    65_536 - 5000,
    5000,
    55.5,
  ])
})

describe('a repeating block', () => {
  const strings = (count) =>
    model(160, 8 + 20 * count, {
      4: 1,
      8: count,
      ...Object.fromEntries(Array.from({ length: count }, (_, index) => [21 + 20 * index, 100 + index])),
    })

  it.each([0, 2, 7, 12])('has as many elements as the device: %i', async (count) => {
    const { driver } = await drive('strings', [common('Acme'), strings(count), model(123, 24, {}, 7)])
    const expected = Array.from({ length: 12 }, (_, index) => (index < count ? 1000 + 10 * index : undefined))
    expect(await driver.getArray('stringPower')).toEqual(expected)
    expect(await driver.readAll()).toMatchObject({ stringCount: count, stringPower7: expected[6] })
  })

  it('never mixes a far element with a scale that has changed', async () => {
    const { driver, chain, words } = await drive('strings', [common('Acme'), strings(12)])
    const far = 69 + 21 + 20 * 11
    chain.onRead = (start) => {
      if (start === far) Object.assign(words, { [69 + 4]: 0, [far]: 1110 })
    }
    expect(await driver.read('stringPower12')).toBe(1110)
  })
})

describe('an imported model', () => {
  const point = (name, type, more = {}) => ({ name, type, size: /32/.test(type) ? 2 : 1, ...more })
  const curves = {
    id: 64_001,
    group: {
      name: 'curves',
      label: 'Curves\n# no comment',
      points: [
        ...['ID', 'L', 'NPt', 'NCrv'].map((name) => point(name, 'uint16')),
        point('V_SF', 'sunssf'),
        point('Pad', 'pad'),
        point('Mode', 'enum16', {
          access: 'RW',
          symbols: [
            { name: 'NOT_ACTIVE', value: 0 },
            { name: 'ACTIVE', value: 1 },
          ],
        }),
        point('Wh', 'acc32', { sf: 3, units: 'WH' }),
      ],
      groups: [
        {
          name: 'Crv',
          count: 'NCrv',
          points: [point('Tms', 'uint16', { units: 'Secs' })],
          groups: [
            {
              name: 'Pt',
              count: 'NPt',
              points: [point('V', 'uint16', { sf: 'V_SF', units: 'V' }), point('W', 'int16')],
            },
          ],
        },
      ],
    },
  }
  const image = (points) =>
    model(64_001, 17, { 2: [points, 2, -1, 0, 1, 0, 7], 9: [10, 2301, 5, 2302, 0x8000, 20, 2401, 7, 2402, 8] })

  it('reads nested blocks, labels, fixed scales and what is not implemented', async () => {
    const device = parseDevice(importSunSpecModel(curves, { counts: { NPt: 2 }, repeats: 3 }))
    const driver = createDriver((await serveChain(image(2))).client, device)
    expect(await driver.readAll()).toMatchObject({
      mode: 'active',
      wh: 7000,
      crvTms2: 20,
      crvTms3: undefined,
      crv1PtW2: undefined,
    })
    expect(await driver.getArray('crv2PtV')).toEqual([240.1, 240.2])
    expect(device.registers.get('wh').unit).toBe('wattHour')
    const other = createDriver((await serveChain(image(3))).client, device)
    await expect(other.read('crv2PtV1')).rejects.toThrow('has the count 3 at offset 2, but the file is for 2')
  })

  it('asks for a count that it would have to guess, and refuses what is no model', () => {
    expect(() => importSunSpecModel(curves)).toThrow("depend on the device's NPt")
    expect(() => importSunSpecModel({ id: 1 })).toThrow('group')
  })
})
