import type { Health } from '@keelson/core'
import type { Mode, Strategy } from 'energy-contracts'
import type { Devices } from '../devices.js'
import type { GatewaySettings } from '../settings.js'
import { envelopeOf, type BatteryLimits } from './envelope.js'
import { clamp, Steering } from './strategy.js'

/** A command that the gateway will not carry out. Its message goes back to the sender. */
export class Refusal extends Error {}

const limitRegisters = [
  'batteryPower',
  'stateOfCharge',
  'minimumStateOfCharge',
  'batteryVoltage',
  'bmsChargeCurrentLimit',
  'bmsDischargeCurrentLimit',
] as const

/**
 * Owns the battery. In Auto mode the strategy steers it, and in Manual mode commands do: never both. Each tick writes the
 * setpoint anew, so nothing rests on what the gateway remembers of the device.
 */
export class Controller {
  mode: Mode
  strategy: Strategy
  limitW: number
  /** The last one that was sent, whether or not its reply came. */
  setpointW = 0
  readonly #devices: Devices
  readonly #settings: GatewaySettings
  readonly #steering: Steering
  #manual: { powerW: number; until: number } | undefined
  #hasLimits = true
  #turn: Promise<unknown> = Promise.resolve()

  constructor(devices: Devices, settings: GatewaySettings) {
    this.#devices = devices
    this.#settings = settings
    this.#steering = new Steering(settings.tickMs)
    this.mode = settings.mode
    this.strategy = settings.strategy
    this.limitW = settings.batteryLimitW
  }

  /** A crash may have left the battery running. If this write fails, the first tick that gets through does the same. */
  async start(): Promise<void> {
    await this.#send(0).catch(() => {})
  }

  /** Runs work that changes the site after the work before it, so that a tick cannot overwrite a later command. */
  exclusively<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#turn.then(work)
    this.#turn = result.catch(() => {})
    return result
  }

  requireManual(): void {
    if (this.mode === 'Auto')
      throw new Refusal('The gateway is in Auto mode and takes no manual commands. Switch it to Manual first.')
  }

  /** If the ticks stop, the lease ends and the driver writes 0. */
  #send(powerW: number): Promise<void> {
    this.setpointW = powerW
    return this.#devices.battery.setPower(powerW, Math.max(10_000, 5 * this.#settings.tickMs))
  }

  /** A reading that comes later than a tick is no use for steering. */
  #orNothing<T>(read: (options: { timeoutMs: number }) => Promise<T>): Promise<T | undefined> {
    return read({ timeoutMs: Math.max(1_000, this.#settings.tickMs) }).catch(() => undefined)
  }

  #readBattery(): Promise<(BatteryLimits & { batteryPower: number }) | undefined> {
    return this.#orNothing((options) => this.#devices.battery.readMany(limitRegisters, options))
  }

  /** It stands for `manualHoldMs`, so that it does not outlast a platform that is gone. */
  async setBattery(powerW: number): Promise<void> {
    if (Math.abs(powerW) > this.limitW) throw new Refusal(`The battery is limited to ${this.limitW} W.`)
    const { lowW, highW } = envelopeOf(await this.#readBattery(), this.limitW)
    if (powerW < lowW || powerW > highW) throw new Refusal(`The battery now takes only ${lowW} to ${highW} W.`)
    // Its sender is told of a failure, so the ticks must not go on with that value.
    this.#manual = undefined
    await this.#send(Math.round(powerW))
    this.#manual = { powerW, until: performance.now() + this.#settings.manualHoldMs }
  }

  /** Reads only what steering needs, and before it takes its turn, so that neither a slow device nor it holds up a command. */
  async tick(): Promise<void> {
    const needsGrid = this.mode === 'Auto' && this.strategy === 'NetZero'
    const [battery, gridW] = await Promise.all([
      this.#readBattery(),
      needsGrid ? this.#orNothing((options) => this.#devices.grid.readTotalActivePower(options)) : undefined,
    ])
    this.#hasLimits = battery !== undefined
    await this.exclusively(() => {
      if (this.mode === 'Auto' || performance.now() > (this.#manual?.until ?? 0)) this.#manual = undefined
      const readings = battery && gridW !== undefined ? { gridW, batteryW: battery.batteryPower } : undefined
      const wantedW =
        this.mode === 'Auto' ? this.#steering.next(this.strategy, readings, this.setpointW) : this.#manual?.powerW
      const { lowW, highW } = envelopeOf(battery, this.limitW)
      return this.#send(Math.round(clamp(wantedW ?? 0, lowW, highW)) + 0)
    })
  }

  async checkHealth(): Promise<Health> {
    if (!this.#hasLimits) return { status: 'degraded', detail: "The battery's limits cannot be read, so it rests." }
    const isStuck = this.mode === 'Auto' && this.strategy === 'NetZero' && this.#steering.isMeterStuck
    return isStuck ? { status: 'degraded', detail: 'The grid meter is stuck, so the battery rests.' } : { status: 'up' }
  }

  /** Leaves the battery at rest: closing its driver writes the release value. */
  async close(): Promise<void> {
    await this.exclusively(() => this.#devices.battery.close())
  }
}
