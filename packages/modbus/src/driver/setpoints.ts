import { setTimeout as sleep } from 'node:timers/promises'
import type { CallOptions } from '@keelson/core'
import type { Call } from '../client/dispatcher.js'
import type { Register } from '../device/device.js'
import type { RegisterAccess } from './register-access.js'
import type { RegisterWriter, Write } from './register-writer.js'

export interface Terms {
  keepAliveMs: number | false
  leaseMs: number | false
}

/** A failed refresh or release is repeated this soon, so that one lost request does not leave a wrong setpoint. */
const retryMs = 1000

/** What is being done for the registers of one write, until it is stopped. */
class Hold {
  /** What is wrong, for the health. */
  problem: string | undefined
  /** The write itself failed, so the device's value is unknown and its lease may only run out. */
  hasFailed = false
  lease: NodeJS.Timeout | undefined
  readonly #stopped = new AbortController()
  readonly signal = this.#stopped.signal

  constructor(readonly registers: readonly Register[]) {}

  /** Also withdraws a request that is waiting in the queue. */
  stop(): void {
    clearTimeout(this.lease)
    this.#stopped.abort()
  }
}

/** The values that one driver has written and must look after: by keep-alives, leases and release values. */
export class Setpoints {
  readonly #access: RegisterAccess
  readonly #writer: RegisterWriter
  readonly #releases: ReadonlyMap<Register, Write>
  readonly #holds = new Map<Register, Hold>()
  /** The registers that may hold something other than their release value. */
  readonly #owed = new Set<Register>()
  #closing: Promise<void> | undefined
  readonly #close = (): Promise<void> => this.close()

  constructor(access: RegisterAccess, writer: RegisterWriter, releases: ReadonlyMap<Register, Write>) {
    this.#access = access
    this.#writer = writer
    this.#releases = releases
  }

  get problems(): string[] {
    return [...this.#holds].flatMap(([{ id }, { problem }]) => (problem ? [`${id} ${problem}`] : []))
  }

  get isClosing(): boolean {
    return this.#closing !== undefined
  }

  /** The registers that share a keep-alive with these, and would lose it if these were written alone. */
  partnersOf(registers: readonly Register[]): Register[] {
    const sharing = registers.flatMap((register) => this.#holds.get(register)?.registers ?? [])
    return sharing.filter((register) => !registers.includes(register))
  }

  #stop(registers: readonly Register[]): void {
    for (const hold of registers.flatMap((register) => this.#holds.get(register) ?? [])) {
      hold.stop()
      for (const register of hold.registers) this.#holds.delete(register)
    }
  }

  #start(registers: readonly Register[]): Hold {
    const hold = new Hold(registers)
    for (const register of registers) this.#holds.set(register, hold)
    this.#access.dispatcher.beforeClose.add(this.#close)
    return hold
  }

  async write(write: Write, { keepAliveMs, leaseMs }: Terms, call: Call): Promise<void> {
    const registers = [...write.readings.keys()]
    this.#stop(registers)
    // A write whose reply is lost may have taken effect, so the debt and the lease start before it.
    for (const register of registers) if (this.#releases.has(register)) this.#owed.add(register)
    if (this.#owed.size > 0) this.#access.dispatcher.beforeClose.add(this.#close)
    if (!keepAliveMs && !leaseMs) return this.#writer.send(write, call)
    // It is on record before the write, so that a release or a later write that comes meanwhile cancels it.
    const hold = this.#start(registers)
    if (leaseMs) hold.lease = setTimeout(() => this.#lapse(hold), leaseMs)
    try {
      await this.#writer.send(write, call)
    } catch (error) {
      hold.hasFailed = true
      if (keepAliveMs) hold.problem = 'is not being refreshed, since its last write failed'
      throw error
    }
    if (keepAliveMs) void this.#keepAlive(hold, write, keepAliveMs)
  }

  /** Whether there was a lease to renew. */
  renew(register: Register): boolean {
    const hold = this.#holds.get(register)
    return hold?.hasFailed === false && hold.lease?.refresh() !== undefined
  }

  #warn(error: unknown, action: string, registers: readonly Register[], message: string): void {
    this.#access.dispatcher.settings.logger.warn({ err: this.#access.describe(error, action, registers) }, message)
  }

  async #keepAlive(hold: Hold, write: Write, intervalMs: number): Promise<void> {
    const { signal } = hold
    while (!signal.aborted) {
      try {
        await sleep(hold.problem ? Math.min(intervalMs, retryMs) : intervalMs, undefined, { signal })
        await this.#writer.send(write, this.#access.dispatcher.begin({ signal }))
        hold.problem = undefined
      } catch (error) {
        if (signal.aborted) return
        hold.problem = 'is not being refreshed'
        this.#warn(error, 'refreshing', hold.registers, 'Modbus setpoint was not refreshed')
      }
    }
  }

  #lapse({ registers }: Hold): void {
    const fields = { device: this.#access.device.id, registers: registers.map(({ id }) => id) }
    this.#access.dispatcher.settings.logger.warn(fields, 'The lease of a Modbus setpoint ended, so it is released')
    this.release(registers)
  }

  /** Stops the keep-alive, and writes each release value until the device has taken it. */
  release(registers: readonly Register[]): void {
    const all = new Set([...registers, ...this.partnersOf(registers)])
    this.#stop(registers)
    for (const [register, write] of this.#releases) {
      if (!all.has(register) || this.isClosing) continue
      this.#owed.add(register)
      void this.#keepReleasing(this.#start([register]), register, write)
    }
  }

  async #keepReleasing(hold: Hold, register: Register, write: Write): Promise<void> {
    const { signal } = hold
    while (!signal.aborted) {
      try {
        await this.#writer.send(write, this.#access.dispatcher.begin({ signal }))
        if (signal.aborted) return
        this.#owed.delete(register)
        return this.#stop([register])
      } catch (error) {
        if (signal.aborted) return
        hold.problem = 'has not taken its release value'
        this.#warn(error, 'releasing', [register], 'Modbus setpoint was not released')
        await sleep(retryMs, undefined, { signal }).catch(() => {})
      }
    }
  }

  /** Stops every keep-alive, and writes the release values that are owed. Rejects if the device did not take one. */
  close(options?: CallOptions): Promise<void> {
    if (this.#closing) return this.#closing.catch(() => {})
    this.#stop([...this.#holds.keys()])
    const { dispatcher } = this.#access
    const call = dispatcher.begin(options)
    const owed = [...this.#releases].filter(([register]) => this.#owed.has(register))
    this.#closing = Promise.allSettled(
      owed.map(([register, write]) => this.#releaseAtClose(register, write, call)),
    ).then((results) => {
      dispatcher.beforeClose.delete(this.#close)
      for (const result of results) if (result.status === 'rejected') throw result.reason
    })
    return this.#closing
  }

  /** Writing the same value twice does no harm, so this write alone is repeated. */
  async #releaseAtClose(register: Register, write: Write, call: Call): Promise<void> {
    const { retries, busyPauseMs } = this.#access.dispatcher.settings
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#writer.send(write, call)
      } catch (error) {
        this.#warn(error, 'releasing', [register], 'Modbus setpoint was not released')
        if (attempt >= retries || call.signal?.aborted) throw this.#access.describe(error, 'releasing', [register])
        await sleep(busyPauseMs * 2 ** attempt)
      }
    }
  }
}
