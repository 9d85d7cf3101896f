/** What the battery says of itself. */
export interface BatteryLimits {
  stateOfCharge: number
  minimumStateOfCharge: number
  batteryVoltage: number
  bmsChargeCurrentLimit: number
  bmsDischargeCurrentLimit: number
}

/** The charging powers that are safe, from a negative or zero `lowW` to `highW`. */
export interface Envelope {
  lowW: number
  highW: number
}

/** Under external control the vendor's own loop is off, so nothing else keeps to these limits. Without them, it rests. */
export function envelopeOf(battery: BatteryLimits | undefined, limitW: number): Envelope {
  if (!battery) return { lowW: 0, highW: 0 }
  const { stateOfCharge, minimumStateOfCharge, batteryVoltage } = battery
  const within = (amperes: number): number => Math.floor(Math.min(limitW, amperes * batteryVoltage))
  return {
    lowW: stateOfCharge > minimumStateOfCharge ? 0 - within(battery.bmsDischargeCurrentLimit) : 0,
    highW: stateOfCharge < 100 ? within(battery.bmsChargeCurrentLimit) : 0,
  }
}
