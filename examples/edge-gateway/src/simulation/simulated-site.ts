import type { Component } from '@keelson/core'
import { simulateDevice, startSimulator } from '@keelson/modbus/simulator'
import { threePhaseVolts } from '../devices.js'
import { AlfenEveDevice } from '../generated/alfen-eve.js'
import { EastronSdm630Device } from '../generated/eastron-sdm630.js'
import { SunSpecInverterDevice } from '../generated/sun-spec-inverter.js'
import { VictronGxDevice } from '../generated/victron-gx.js'
import type { DeviceSettings } from '../settings.js'
import { LaggingMeter } from './grid-meter.js'
import { capacityWh, stepSite, type SiteInputs, type SiteState } from './site-model.js'

const units = { grid: 1, solar: 2, charger: 3, battery: 100, inverter: 227, pack: 225 }
const gatewayTargetFailed = 11
const packVolts = 52

function createRegisters() {
  const mains = { phase1Voltage: 230, phase2Voltage: 230, phase3Voltage: 230, frequency: 50 }
  return {
    grid: simulateDevice(EastronSdm630Device, { unitId: units.grid, values: mains }),
    solar: simulateDevice(SunSpecInverterDevice, {
      unitId: units.solar,
      values: { ...mains, operatingState: 'tracking' },
    }),
    charger: simulateDevice(AlfenEveDevice, { unitId: units.charger, values: mains }),
    battery: simulateDevice(VictronGxDevice, {
      unitId: units.battery,
      subUnits: { inverter: units.inverter, battery: units.pack },
      values: {
        batteryVoltage: packVolts,
        batteryTemperature: 24,
        stateOfHealth: 98,
        minimumStateOfCharge: 10,
        bmsChargeCurrentLimit: 150,
        bmsDischargeCurrentLimit: 150,
      },
    }),
  }
}

type Registers = ReturnType<typeof createRegisters>

export interface SimulatedSite extends Component {
  /** Where the drivers find the devices. */
  addresses: DeviceSettings
  registers: Registers
  readonly inputs: Readonly<SiteInputs>
  change(inputs: Partial<SiteInputs>): void
}

function show({ grid, solar, charger, battery }: Registers, state: SiteState, inputs: SiteInputs): void {
  const third = state.gridW / 3
  grid.set({
    totalActivePower: state.gridW,
    phase1ActivePower: third,
    phase2ActivePower: third,
    phase3ActivePower: third,
  })
  solar.set({ activePower: state.solarW })
  charger.set({
    totalActivePower: state.chargerW,
    mode3State: !inputs.chargerConnected ? 'disconnected' : state.chargerW > 0 ? 'charging' : 'connected',
  })
  battery.set({
    batteryPower: state.batteryW,
    batteryCurrent: state.batteryW / packVolts,
    stateOfCharge: Math.round((100 * state.chargeWh) / capacityWh),
    batteryState: state.batteryW === 0 ? 'idle' : state.batteryW > 0 ? 'charging' : 'discharging',
  })
}

/** Serves the four devices over Modbus TCP. The gateway reaches them only through its drivers, as it would real ones. */
export async function startSimulatedSite(stepMs: number): Promise<SimulatedSite> {
  const registers = createRegisters()
  const inputs: SiteInputs = {
    batterySetpointW: 0,
    chargerSetpointW: 4_140,
    chargerConnected: true,
    solarOnline: true,
    loadScale: 1,
    irradiance: null,
    gridPowerW: null,
  }
  let state = stepSite({ seconds: Math.random() * 600, chargeWh: capacityWh / 2, batteryW: 0 }, inputs, 0)
  const meter = new LaggingMeter()
  let steppedAt = performance.now()

  function change(changes: Partial<SiteInputs> = {}): void {
    const now = performance.now()
    // The time that has passed ran under the old inputs.
    state = stepSite(state, inputs, (now - steppedAt) / 1_000)
    state = stepSite(state, Object.assign(inputs, changes), 0)
    steppedAt = now
    show(registers, { ...state, gridW: meter.measure(state.seconds, state.gridW) }, inputs)
  }

  change()
  registers.battery.onWrite(
    ({ register, value }) => register === 'phase1PowerSetpoint' && change({ batterySetpointW: value }),
  )
  registers.charger.onWrite(
    ({ register, value }) => register === 'currentSetpoint' && change({ chargerSetpointW: value * threePhaseVolts }),
  )
  const simulator = await startSimulator({ devices: Object.values(registers) })
  simulator.inject(
    ({ unitId }) => (unitId === units.solar && !inputs.solarOnline ? { exception: gatewayTargetFailed } : undefined),
    { times: Infinity },
  )
  const timer = setInterval(change, stepMs)

  const at = (unitId: number): DeviceSettings['grid'] => ({ host: simulator.host, port: simulator.port, unitId })
  return {
    addresses: {
      grid: at(units.grid),
      solar: at(units.solar),
      charger: at(units.charger),
      battery: { ...at(units.battery), inverterUnitId: units.inverter, batteryUnitId: units.pack },
    },
    registers,
    inputs,
    change,
    async close() {
      clearInterval(timer)
      await simulator.close()
    },
  }
}
