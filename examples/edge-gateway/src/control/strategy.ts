import type { EnergyFlow, Strategy } from 'energy-contracts'

/** The battery's charging power in watts. Without a reading to steer by, it rests. */
export function chooseSetpoint(
  strategy: Strategy,
  { gridW, batteryW }: Pick<EnergyFlow, 'gridW' | 'batteryW'>,
  limitW: number,
): number {
  if (strategy === 'Charge') return limitW
  if (strategy === 'Discharge') return -limitW
  if (strategy === 'None' || gridW === null || batteryW === null) return 0
  return Math.round(Math.min(Math.max(batteryW - gridW, -limitW), limitW))
}
