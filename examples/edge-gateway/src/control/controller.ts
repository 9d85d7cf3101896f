import type { Mode, Strategy } from 'energy-contracts'
import type { Devices } from '../devices.js'
import type { GatewaySettings } from '../settings.js'
import { chooseSetpoint } from './strategy.js'

/** A command that the gateway will not carry out. Its message goes back to the sender. */
export class Refusal extends Error {}

/** Owns the battery. In Auto mode the strategy steers it, and in Manual mode commands do: never both. */
export class Controller {
  mode: Mode
  strategy: Strategy
  limitW: number
  setpointW = 0
  readonly #devices: Devices
  #turn: Promise<unknown> = Promise.resolve()

  constructor(devices: Devices, { mode, strategy, batteryLimitW }: GatewaySettings) {
    this.#devices = devices
    this.mode = mode
    this.strategy = strategy
    this.limitW = batteryLimitW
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

  async setBattery(powerW: number): Promise<void> {
    if (Math.abs(powerW) > this.limitW) throw new Refusal(`The battery is limited to ${this.limitW} W.`)
    await this.#devices.battery.setPower(powerW)
    this.setpointW = powerW
  }

  tick(): Promise<void> {
    return this.exclusively(async () => {
      if (this.mode === 'Auto')
        await this.setBattery(chooseSetpoint(this.strategy, await this.#devices.readFlow(), this.limitW))
      // A new configuration may have lowered the limit under a manual setpoint.
      else if (Math.abs(this.setpointW) > this.limitW) await this.setBattery(Math.sign(this.setpointW) * this.limitW)
    })
  }

  /** Leaves the battery at rest. */
  async close(): Promise<void> {
    await this.exclusively(async () => this.setpointW !== 0 && this.setBattery(0))
  }
}
