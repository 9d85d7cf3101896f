import { fileURLToPath } from 'node:url'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { createBus } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { startGateway } from 'edge-gateway'
import { queues } from 'energy-contracts'
import { capacityWh, stepSite } from '../src/simulation/site-model.js'

test("power always balances, and the battery's charge follows its power", () => {
  const watts = fc.integer({ min: -9_000, max: 9_000 })
  const inputs = fc.record({
    batterySetpointW: watts,
    chargerSetpointW: fc.nat(11_000),
    chargerConnected: fc.boolean(),
    solarOnline: fc.boolean(),
    loadScale: fc.nat(5),
    irradiance: fc.option(fc.nat(1_200)),
    gridPowerW: fc.option(watts),
  })
  const property = fc.property(inputs, watts, fc.nat(capacityWh), (given, batteryW, chargeWh) => {
    const next = stepSite({ seconds: 0, chargeWh, batteryW }, given, 36)
    expect(next.gridW + next.solarW).toBeCloseTo(next.loadW + next.chargerW + next.batteryW)
    expect(next.chargeWh).toBeCloseTo(Math.min(Math.max(chargeWh + batteryW / 100, 0), capacityWh))
    expect(next.chargeWh === 0 && next.batteryW < 0).toBe(false)
  })
  fc.assert(property, { seed: 1 })
})

test('while the bus is away the backlog is bounded and counts what it drops, and is then sent', async () => {
  const emulator = await startEmulator({ port: 0 })
  const env = {
    ServiceBus__ConnectionString: emulator.connectionString,
    Gateway__PollIntervalMs: '50',
    Gateway__BacklogFrames: '12',
  }
  const gateway = await startGateway({
    config: await loadConfig({ directory: fileURLToPath(new URL('..', import.meta.url)), argv: [], env }),
    logger: silentLogger,
  })
  const { backlog } = gateway.services
  await emulator.close()
  const droppedBefore = backlog.dropped
  await expect.poll(() => backlog.dropped - droppedBefore).toBeGreaterThan(20)
  expect(backlog.size).toBe(12)

  const [returnedAt, again, received] = [new Date().toISOString(), await startEmulator({ port: emulator.port }), []]
  const platform = createBus({
    connection: again.connectionString,
    topology: 'provision',
    entities: Object.values(queues),
  })
  onTestFinished(() =>
    gateway
      .close()
      .then(() => platform.close())
      .then(() => again.close()),
  )
  platform.handle(queues.telemetry, ({ timestamp }) => void received.push(timestamp))
  await platform.start()
  await expect.poll(() => received.filter((timestamp) => timestamp > returnedAt).length).toBeGreaterThan(12)
})
