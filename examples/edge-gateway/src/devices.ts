import type { Component, Logger } from '@keelson/core'
import { createModbusClient, type ModbusClient } from '@keelson/modbus'
import { balance, type EnergyFlow } from 'energy-contracts'
import { AlfenEveBase } from './generated/alfen-eve.js'
import { EastronSdm630Base } from './generated/eastron-sdm630.js'
import { SunSpecInverterBase } from './generated/sun-spec-inverter.js'
import { VictronGxBase } from './generated/victron-gx.js'
import type { DeviceSettings } from './settings.js'

export const threePhaseVolts = 3 * 230

class GridMeter extends EastronSdm630Base {}

class SolarInverter extends SunSpecInverterBase {}

class Battery extends VictronGxBase {
  /** For a single-phase inverter under external control, with nothing on its output. The driver keeps it alive. */
  setPower(chargingW: number, leaseMs: number): Promise<void> {
    return this.writePhase1PowerSetpoint(chargingW, { leaseMs })
  }
}

class Charger extends AlfenEveBase {
  /** A car takes nothing below 6 A, so less than that pauses it. */
  setPower(watts: number): Promise<void> {
    const amperes = watts / threePhaseVolts
    return this.writeCurrentSetpoint(amperes < 6 ? 0 : amperes)
  }
}

export interface Devices extends Component {
  grid: GridMeter
  solar: SolarInverter
  battery: Battery
  charger: Charger
  readFlow(): Promise<EnergyFlow>
}

/** A device that does not answer gives null, never 0. */
const orGap = (reading: Promise<number | undefined>): Promise<number | null> =>
  reading.then(
    (watts) => watts ?? null,
    () => null,
  )

export function createDevices(settings: DeviceSettings, logger: Logger): Devices {
  // Devices behind one address share its connection, so that their requests take turns.
  const clients = new Map<string, ModbusClient>()
  const clientOf = ({ host, port }: DeviceSettings['grid']): ModbusClient => {
    const client =
      clients.get(`${host}:${port}`) ?? createModbusClient({ tcp: { host, port }, maxBackoffMs: 2_000, logger })
    clients.set(`${host}:${port}`, client)
    return client
  }
  const { unitId, inverterUnitId, batteryUnitId } = settings.battery
  const grid = new GridMeter(clientOf(settings.grid), { unitId: settings.grid.unitId })
  const solar = new SolarInverter(clientOf(settings.solar), { unitId: settings.solar.unitId })
  const charger = new Charger(clientOf(settings.charger), { unitId: settings.charger.unitId })
  const battery = new Battery(clientOf(settings.battery), {
    unitId,
    subUnits: { inverter: inverterUnitId, battery: batteryUnitId },
    releaseValues: { phase1PowerSetpoint: 0 },
  })
  return {
    grid,
    solar,
    charger,
    battery,
    async readFlow() {
      const [gridW, batteryW, solarW, chargerW] = await Promise.all([
        orGap(grid.readTotalActivePower()),
        orGap(battery.readBatteryPower()),
        orGap(solar.readActivePower()),
        orGap(charger.readTotalActivePower()),
      ])
      return balance({ gridW, batteryW, solarW, chargerW })
    },
    async close() {
      await Promise.allSettled([grid, solar, charger, battery].map((driver) => driver.close()))
      await Promise.all([...clients.values()].map((client) => client.close()))
    },
  }
}
