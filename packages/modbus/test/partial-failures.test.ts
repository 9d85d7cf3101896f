import { createDriver } from '@keelson/modbus'
import { expect, it } from 'vitest'
import { deviceOf, setUp, shipped } from './support/bench.js'

const victron = await shipped('victron-gx')
const subUnits = { battery: 225 }
const words = (count) => Array.from({ length: count }, (_, address) => ({ id: `r${address}`, address, type: 'uint16' }))

it('waits before it asks a busy device again, and serves others meanwhile', async () => {
  const { driver, simulator } = await setUp(deviceOf(words(2)), { client: { busyPauseMs: 40 } })
  const asked = []
  simulator.onRequest(({ address }) => asked.push([address, performance.now()]))
  simulator.inject(({ address }) => (address === 0 ? { exception: 6 } : undefined), { times: 2 })
  await Promise.all([driver.read('r0'), driver.read('r1')])
  expect(asked.map(([address]) => address)).toEqual([0, 1, 0, 0])
  expect(asked[3][1] - asked[0][1]).toBeGreaterThan(110)
})

it('takes "no path" for one address as no news of the unit, and for all of them as its absence', async () => {
  const { driver, simulator } = await setUp(victron)
  simulator.inject(({ address }) => (address === 2716 ? { exception: 10 } : undefined))
  for (let round = 0; round < 3; round++) {
    for (let call = 0; call < 3; call++)
      await expect(driver.read('gridSetpoint')).rejects.toMatchObject({ exceptionCode: 10 })
    if (round > 0) expect(await driver.checkHealth()).toEqual({ status: 'up' })
    expect(await driver.read('stateOfCharge')).toBe(0)
  }
  simulator.inject(() => ({ exception: 10 }))
  await expect(driver.read('stateOfCharge')).rejects.toMatchObject({ exceptionCode: 10 })
  expect((await driver.checkHealth()).status).toBe('down')
})

it("a poll gives the other units' values while one is away, and asks that one only once", async () => {
  const { driver, simulator, requests } = await setUp(victron, {
    subUnits,
    values: { stateOfCharge: 55 },
    driver: { subUnits },
    client: { retries: 0 },
  })
  simulator.inject(() => ({ exception: 11 }), { unitId: 225 })
  const {
    arrived: { values, metrics },
    error,
    errors,
    ...whole
  } = (await driver.poll({ intervalMs: 1 }).next()).value
  expect(Object.keys(whole)).toEqual(['timestamp'])
  expect(values).toMatchObject({ stateOfCharge: 55, serialNumber: '' })
  expect(values).not.toHaveProperty('batteryTemperature')
  expect(metrics).toContainEqual({ id: 'battery.soc', value: 55, unit: 'percent' })
  expect([error.unitId, errors.length, requests.filter(({ unitId }) => unitId === 225).length]).toEqual([225, 1, 1])
})

it('a poll reads around a register that the firmware lacks, and whole again once it is there', async () => {
  const { driver, simulator, requests } = await setUp(deviceOf(words(16)))
  const mend = simulator.inject(({ address, count }) =>
    address <= 5 && 5 < address + count ? { exception: 2 } : undefined,
  )
  const poll = driver.poll({ intervalMs: 1 })
  const round = async () => {
    requests.length = 0
    const {
      arrived: { values },
      errors,
    } = (await poll.next()).value
    return [Object.keys(values).length, errors.flatMap(({ registers }) => registers), requests.length]
  }
  expect([await round(), await round()]).toEqual([
    [15, ['r5'], 9],
    [15, ['r5'], 5],
  ])
  mend()
  expect([await round(), await round()]).toEqual([
    [16, [], 5],
    [16, [], 1],
  ])
})

it('a poll loses only the values under a broken scale register', async () => {
  const device = deviceOf([
    { id: 'a', address: 2, type: 'uint16', scaleRegister: 'power' },
    { id: 'power', address: 1, type: 'int16' },
    ...words(1),
  ])
  const { client } = await setUp(deviceOf(words(3)), { values: { r0: 7, r1: 99 } })
  expect((await createDriver(client, device).poll({ intervalMs: 1 }).next()).value).toMatchObject({
    arrived: { values: { r0: 7, power: 99 } },
    error: { code: 'MODBUS_UNREADABLE_VALUE', registers: ['a'] },
  })
})

it("waits as long for a reply as the device's file asks", async () => {
  const { driver, simulator } = await setUp(deviceOf(words(1), { timeoutMs: 60_000 }), {
    client: { timeoutMs: 1, retries: 0 },
  })
  simulator.inject({ delayMs: 60 })
  expect(await driver.read('r0')).toBe(0)
})

it("reads a large Victron site's power from the 32-bit registers, into the same metrics", async () => {
  const values = { phase1GridPower: 40_000 - 65_536, phase1GridPowerWide: 40_000 }
  const { driver } = await setUp(victron, { values })
  const { metrics } = (
    await driver.poll({ intervalMs: 1, registers: ['phase1GridPowerWide', 'phase1GridPower'] }).next()
  ).value
  expect(metrics).toEqual([{ id: 'energy.active_power#l1', value: 40_000, unit: 'watt' }])
})
