import { createDriver } from '@keelson/modbus'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { deviceOf, scripted, setUp, shipped } from './support/bench.js'

const [victron, charger] = await Promise.all(['victron-gx', 'alfen-eve'].map(shipped))
const battery = (more = {}) =>
  deviceOf([{ id: 'power', address: 0, type: 'int16', access: 'readWrite', releaseValue: 0, ...more }])
const onWrites = (fault) => (request) => (request.functionCode > 4 ? fault : undefined)

describe('rounding', () => {
  it('never turns "no limit", or a small limit, into a limit of 0', async () => {
    const { driver, writes } = await setUp(victron)
    for (const id of ['dischargePowerLimit', 'feedInLimit']) {
      for (const value of [-1, 4])
        await expect(driver.write(id, value)).rejects.toMatchObject({ code: 'MODBUS_INVALID_VALUE' })
    }
    for (const value of [-0.6, -2, 0.4])
      await expect(driver.write('feedInLimitWide', value)).rejects.toThrow(String(value))
    await expect(driver.write('batteryLifeState', 'forcedCharge')).rejects.toThrow('not one of 0, 1')
    await driver.write('feedInLimitWide', -1)
    await driver.write('feedInLimit', 0.1 + 0.2 - 0.3)
    await driver.write('gridSetpoint', 0.4)
    expect(writes).toEqual([-1, 0, 0])
  })

  it('keeps to ranges such as "0, or 6 to 32"', async () => {
    const { driver, writes } = await setUp(charger)
    for (const amperes of [3, 11_000])
      await expect(driver.write('currentSetpoint', amperes)).rejects.toThrow('0, or 6 to 32')
    for (const amperes of [0, 6, 32]) await driver.write('currentSetpoint', amperes)
    expect(writes).toEqual([0, 6, 32])
  })
})

it('a read-back finds a value that the device confirmed and did not keep', async () => {
  const { driver } = await scripted(
    battery({ readBack: true, releaseValue: undefined }),
    '06 0000 0064',
    '03 02 0064',
    '06 0000 00c8',
    '03 02 0096',
  )
  await driver.write('power', 100)
  await expect(driver.write('power', 200)).rejects.toMatchObject({
    code: 'MODBUS_NOT_CONFIRMED',
    message: expect.stringContaining('took 200, but holds 150'),
  })
})

describe('a release value', () => {
  it('is written on release until the device takes it, and yields to a later write', async () => {
    const { driver, simulator, writes } = await setUp(battery())
    await driver.write('power', 5)
    simulator.inject({ exception: 4 })
    driver.release('power')
    await expect.poll(async () => (await driver.checkHealth()).detail ?? writes.length).not.toBe(1)
    await expect.poll(() => writes).toEqual([5, 0])
    driver.release('power')
    await driver.write('power', 7)
    expect(writes.at(-1)).toBe(7)
  })

  it.each(['driver', 'client'])('is written when the %s closes, even after a lost reply', async (which) => {
    const setup = await setUp(battery())
    setup.simulator.inject({ disconnect: 'reset' })
    await expect(setup.driver.write('power', -4000)).rejects.toThrow('may have taken')
    await setup[which].close()
    expect(setup.writes).toEqual([-4000, 0])
  })

  it('is not written by a driver that only read, and a close that cannot write it says so', async () => {
    const { driver, client, simulator, writes } = await setUp(battery(), { client: { busyPauseMs: 1 } })
    await createDriver(client, battery()).close()
    await driver.write('power', 1)
    simulator.inject(onWrites({ exception: 4 }))
    await expect(driver.close()).rejects.toThrow('releasing power')
    expect(writes).toEqual([1])
    expect(() => createDriver(client, battery(), { releaseValues: { power: 1e6 } })).toThrow(
      'outside what the register holds',
    )
  })
})

describe('a lease', () => {
  it('ends the keep-alive and writes the release value', async () => {
    const { driver, writes } = await setUp(battery({ keepAliveMs: 5, leaseMs: 50 }))
    await driver.write('power', 9)
    await expect.poll(() => writes.at(-1)).toBe(0)
    await driver.read('power')
    expect([writes.indexOf(0), driver.renew('power')]).toEqual([writes.length - 1, false])
  })

  it('lasts as long as it is renewed', async () => {
    const { driver, writes } = await setUp(battery(), { client: { timeoutMs: 1e9, callTimeoutMs: 1e9 } })
    await driver.read('power')
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => void vi.useRealTimers())
    await driver.write('power', 9, { leaseMs: 1000 })
    for (let round = 0; round < 5; round++) {
      vi.advanceTimersByTime(900)
      expect(driver.renew('power')).toBe(true)
    }
    expect([await driver.read('power'), writes]).toEqual([9, [9]])
    vi.advanceTimersByTime(1000)
    expect(await driver.read('power')).toBe(0)
  })
})

it('a failed write that ends a keep-alive shows in the health, until the next', async () => {
  const { driver, simulator } = await setUp(charger)
  await driver.write('currentSetpoint', 16)
  simulator.inject({ exception: 6 })
  await expect(driver.write('currentSetpoint', 6)).rejects.toThrow('busy')
  expect(await driver.checkHealth()).toMatchObject({
    status: 'degraded',
    detail: expect.stringContaining('last write failed'),
  })
  await driver.write('currentSetpoint', 6)
  expect(await driver.checkHealth()).toEqual({ status: 'up' })
})

it('refuses a misspelt term of a write, which would hold the value without a lease', async () => {
  const device = deviceOf([{ id: 'power', address: 0, type: 'int16', access: 'readWrite', releaseValue: 0 }])
  const { driver, writes } = await setUp(device)
  await expect(driver.write('power', 3000, { leaseMS: 10_000 })).rejects.toThrow('leaseMS')
  expect(writes).toEqual([])
})
