import type { Strategy } from 'energy-contracts'

export interface Readings {
  /** Positive on import. */
  gridW: number
  /** Positive when charging. */
  batteryW: number
}

/** The share of the grid's power that one tick corrects. At most this, NetZero settles with a meter four ticks behind. */
const largestGain = 0.2
/** With short ticks, the meter is more of them behind, so the gain shrinks with the tick. */
const settlingMs = 5_000
/** A setpoint may lead the battery's real power by this much, so that it does not run away from a battery that cannot follow. */
const largestLeadW = 2_000
/** A meter is stuck when it has not moved for this long, though the battery has moved by this much. */
const stuck = { afterMs: 6_000, movedW: 200 }

export const clamp = (value: number, low: number, high: number): number => Math.min(Math.max(value, low), high)

/**
 * Chooses the battery's charging power in watts, tick by tick. NetZero corrects its last setpoint by a share of the grid's
 * power. Correcting all of it would swing for ever, because a meter shows the effect of a setpoint only later.
 */
export class Steering {
  readonly #tickMs: number
  #lastChange: (Readings & { ticksAgo: number }) | undefined
  #isMeterStuck = false

  constructor(tickMs: number) {
    this.#tickMs = tickMs
  }

  get isMeterStuck(): boolean {
    return this.#isMeterStuck
  }

  /** Without readings that it can believe, NetZero rests. */
  next(strategy: Strategy, readings: Readings | undefined, lastW: number): number {
    if (strategy === 'Charge') return Infinity
    if (strategy === 'Discharge') return -Infinity
    if (strategy === 'None' || !readings || this.#judgeMeter(readings)) return 0
    const gain = Math.min(largestGain, this.#tickMs / settlingMs)
    const { gridW, batteryW } = readings
    return clamp(lastW - gain * gridW, batteryW - largestLeadW, batteryW + largestLeadW)
  }

  #judgeMeter({ gridW, batteryW }: Readings): boolean {
    if (this.#lastChange?.gridW !== gridW) {
      this.#lastChange = { gridW, batteryW, ticksAgo: 0 }
      return (this.#isMeterStuck = false)
    }
    const isOld = ++this.#lastChange.ticksAgo * Math.min(this.#tickMs, 1_000) >= stuck.afterMs
    return (this.#isMeterStuck ||= isOld && Math.abs(batteryW - this.#lastChange.batteryW) >= stuck.movedW)
  }
}
