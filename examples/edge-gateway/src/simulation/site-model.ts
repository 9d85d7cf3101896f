import { clamp } from '../control/strategy.js'

/** What the simulation's commands and the gateway's writes can change. */
export interface SiteInputs {
  batterySetpointW: number
  chargerSetpointW: number
  chargerConnected: boolean
  solarOnline: boolean
  loadScale: number
  /** In W/m². Null is a bright day with light clouds. */
  irradiance: number | null
  /** Null lets it follow from the rest. */
  gridPowerW: number | null
}

export interface SiteState {
  seconds: number
  chargeWh: number
  solarW: number
  loadW: number
  chargerW: number
  /** Positive when charging. */
  batteryW: number
  /** Positive on import. */
  gridW: number
}

/** Small, so that its charge moves while you watch. */
export const capacityWh = 2_000

const solarPeakW = 8_000

/** How fast the battery's inverter follows its setpoint. */
export const rampWPerSecond = 2_000

/** Moves the site on. The battery has run at its last power meanwhile, and power always balances. */
export function stepSite(
  state: Pick<SiteState, 'seconds' | 'chargeWh' | 'batteryW'>,
  inputs: SiteInputs,
  elapsedSeconds: number,
): SiteState {
  const seconds = state.seconds + elapsedSeconds
  const chargeWh = clamp(state.chargeWh + (state.batteryW * elapsedSeconds) / 3_600, 0, capacityWh)
  const wave = (periodSeconds: number): number => Math.sin((2 * Math.PI * seconds) / periodSeconds)

  const irradiance = inputs.irradiance ?? 640 + 160 * wave(90) + 40 * wave(17)
  const solarW = inputs.solarOnline ? Math.round((solarPeakW * irradiance) / 1_000) : 0
  const chargerW = inputs.chargerConnected ? Math.round(inputs.chargerSetpointW) : 0
  const stepW = rampWPerSecond * elapsedSeconds
  const rampedW = Math.round(clamp(inputs.batterySetpointW, state.batteryW - stepW, state.batteryW + stepW))
  const batteryW = clamp(rampedW, chargeWh > 0 ? -Infinity : 0, chargeWh < capacityWh ? Infinity : 0)
  // When the grid's power is dictated, the building takes up the difference.
  const loadW =
    inputs.gridPowerW === null
      ? Math.round((2_400 + 700 * wave(41) + 200 * wave(11)) * inputs.loadScale)
      : inputs.gridPowerW + solarW - batteryW - chargerW
  return { seconds, chargeWh, solarW, loadW, chargerW, batteryW, gridW: loadW + chargerW + batteryW - solarW }
}
