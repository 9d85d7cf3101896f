import { silentLogger } from '@keelson/core'
import { simulateDevice, startSimulator } from '@keelson/modbus/simulator'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Controller } from '../src/control/controller.js'
import { clamp, Steering } from '../src/control/strategy.js'
import { createDevices } from '../src/devices.js'
import { EastronSdm630Device } from '../src/generated/eastron-sdm630.js'
import { VictronGxDevice } from '../src/generated/victron-gx.js'
import { GatewaySettings } from '../src/settings.js'
import { LaggingMeter } from '../src/simulation/grid-meter.js'
import { rampWPerSecond } from '../src/simulation/site-model.js'

/** The setpoints of two minutes of NetZero. `meter` turns the grid's power at a tick into its reading. */
function steer(loadW, tickMs, meter) {
  const steering = new Steering(tickMs)
  const stepW = (rampWPerSecond * tickMs) / 1000
  let [batteryW, setpointW] = [0, 0]
  return Array.from({ length: 120_000 / tickMs }, (_, tick) => {
    batteryW = clamp(setpointW, batteryW - stepW, batteryW + stepW)
    const readings = { gridW: meter(tick, loadW + batteryW), batteryW }
    return (setpointW = Math.round(clamp(steering.next('NetZero', readings, setpointW), -10_000, 10_000)))
  })
}

describe('NetZero', () => {
  test('settles on a noisy meter that is up to three seconds behind, without a large overshoot', () => {
    const noise = fc.infiniteStream(fc.double({ min: 0, max: 1, noNaN: true }))
    const loads = fc.integer({ min: -6_000, max: 6_000 })
    const settles = fc.property(
      loads,
      fc.constantFrom(200, 1000),
      fc.nat(2),
      noise,
      (loadW, tickMs, lateSeconds, random) => {
        const meter = new LaggingMeter(() => random.next().value)
        const shown = []
        const setpoints = steer(loadW, tickMs, (tick, watts) => {
          shown.push(meter.measure((tick * tickMs) / 1000, watts))
          return shown[Math.max(0, tick - (lateSeconds * 1000) / tickMs)]
        })
        expect(Math.max(...setpoints.slice(-30_000 / tickMs).map((watts) => Math.abs(watts + loadW)))).toBeLessThan(60)
        expect(Math.max(...setpoints.map(Math.abs))).toBeLessThan(1.4 * Math.abs(loadW) + 60)
      },
    )
    fc.assert(settles, { seed: 10, numRuns: 60 })
  })

  test('gives up on a meter that is stuck, and rests', () => {
    const setpoints = steer(3_000, 1000, () => 300)
    expect(Math.min(...setpoints)).toBeGreaterThan(-500)
    expect(new Set(setpoints.slice(10))).toEqual(new Set([0]))
  })
})

describe('the controller', () => {
  async function setUp(settings = {}, values = {}) {
    const limits = {
      stateOfCharge: 50,
      minimumStateOfCharge: 20,
      bmsChargeCurrentLimit: 100,
      bmsDischargeCurrentLimit: 100,
    }
    const battery = simulateDevice(VictronGxDevice, {
      subUnits: { inverter: 227, battery: 225 },
      values: { batteryVoltage: 50, ...limits, ...values },
    })
    const simulator = await startSimulator({
      devices: [battery, simulateDevice(EastronSdm630Device, { values: { totalActivePower: 1_000 } })],
    })
    const at = (unitId) => ({ host: simulator.host, port: simulator.port, unitId })
    const addresses = {
      grid: at(1),
      solar: at(2),
      charger: at(3),
      battery: { ...at(100), inverterUnitId: 227, batteryUnitId: 225 },
    }
    const devices = createDevices(addresses, silentLogger)
    onTestFinished(() => devices.close().then(() => simulator.close()))
    const controller = new Controller(devices, GatewaySettings.parse({ id: 'test', tickMs: 30_000, ...settings }))
    const setpoint = () => battery.get('phase1PowerSetpoint')
    return { battery, simulator, controller, setpoint, tick: () => controller.tick().then(setpoint) }
  }

  test('stops a battery that a crash left running, and one whose reply was lost', async () => {
    const { controller, simulator, setpoint } = await setUp({}, { phase1PowerSetpoint: -4_000 })
    await controller.start()
    expect(setpoint()).toBe(0)
    simulator.inject(({ functionCode }) => (functionCode === 6 ? { disconnect: 'reset' } : undefined), { times: 1 })
    await expect(controller.setBattery(-4_000)).rejects.toThrow('may have taken the value')
    expect(setpoint()).toBe(-4_000)
    await controller.close()
    expect(setpoint()).toBe(0)
  })

  test("keeps to the battery's minimum charge and to the limits of its BMS", async () => {
    const { battery, controller, simulator, tick } = await setUp({ mode: 'Auto', strategy: 'Discharge' })
    expect(await tick()).toBe(-5_000)
    battery.set({ bmsDischargeCurrentLimit: 10 })
    expect(await tick()).toBe(-500)
    battery.set({ stateOfCharge: 3 })
    expect(await tick()).toBe(0)
    await expect(controller.setBattery(-1)).rejects.toThrow('only 0 to 5000 W')
    controller.strategy = 'Charge'
    expect(await tick()).toBe(5_000)
    simulator.inject(() => ({ exception: 10 }), { unitId: 225 })
    expect(await tick()).toBe(0)
    expect((await controller.checkHealth()).status).toBe('degraded')
  })

  test('lets a manual setpoint run out', async () => {
    const { controller, setpoint, tick } = await setUp({ manualHoldMs: 10 })
    await controller.setBattery(1_000)
    expect(setpoint()).toBe(1_000)
    await expect.poll(tick).toBe(0)
  })

  test('asks neither the solar inverter nor the charger in order to steer', async () => {
    const { simulator, tick } = await setUp({ mode: 'Auto' })
    const asked = new Set()
    simulator.onRequest(({ unitId }) => asked.add(unitId))
    expect(await tick()).toBe(-200)
    expect(asked).toEqual(new Set([1, 100, 225, 227]))
  })
})
