import { setAlarm } from './alarm.js'
import { SequenceList } from './sequence-list.js'

interface Appointment {
  time: number
  /** By time, and then by who came first. */
  key: bigint
  ring(): void
}

/**
 * The time by which messages fall due, expire and stop being duplicates. It can run ahead of the machine's. Clients
 * cannot follow, so a time is converted whenever it crosses the wire, and to them the stored messages have aged.
 */
export class Clock {
  aheadMs = 0
  readonly #appointments = new SequenceList<Appointment, bigint>(({ key }) => key)
  #made = 0n
  #cancelAlarm?: () => void

  now(): number {
    return Date.now() + this.aheadMs
  }

  /** Calls `ring` at `time`, unless the returned function is called first. */
  at(time: number, ring: () => void): () => void {
    const appointment = { time, key: (BigInt(Math.ceil(time)) << 48n) + this.#made++, ring }
    this.#appointments.add(appointment)
    if (this.#appointments.first() === appointment) this.#arm()
    return () => this.#appointments.delete(appointment)
  }

  /** Stops at each appointment on the way, so that a message can fall due and then expire. */
  advance(ms: number): void {
    const aheadMs = this.aheadMs + ms
    const end = Date.now() + aheadMs
    for (let next = this.#appointments.first(); next && next.time <= end; next = this.#appointments.first()) {
      this.aheadMs = Math.max(this.aheadMs, next.time - Date.now())
      this.#appointments.delete(next)
      next.ring()
    }
    this.aheadMs = aheadMs
    this.#arm()
  }

  stop(): void {
    this.#cancelAlarm?.()
  }

  #arm(): void {
    this.stop()
    const next = this.#appointments.first()
    if (next) this.#cancelAlarm = setAlarm(next.time - this.aheadMs, () => this.advance(0))
  }
}
