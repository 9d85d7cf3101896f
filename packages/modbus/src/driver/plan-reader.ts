import type { Call } from '../client/dispatcher.js'
import type { Reading } from '../codec/decode.js'
import type { Register } from '../device/device.js'
import { ModbusError, type ModbusErrorCode } from '../errors.js'
import { planBlocks, type Block } from '../planner/plan-reads.js'
import type { OnFault, Readings, RegisterAccess } from './register-access.js'

/** Planned once for each set of registers that is asked for again and again. */
export interface Plan {
  registers: readonly Register[]
  blocks: readonly Block[]
  /** Those of the blocks that do not change. */
  once: ReadonlySet<Block>
}

/** Failures that say nothing against a unit's other addresses. */
const localFailures: readonly ModbusErrorCode[] = [
  'MODBUS_EXCEPTION',
  'MODBUS_MODEL_NOT_FOUND',
  'MODBUS_UNREADABLE_VALUE',
]

const isLocal = (error: unknown): boolean =>
  error instanceof ModbusError && localFailures.includes(error.code) && error.exceptionCode !== 11

/** The device lacks one of the addresses. */
const isAddressRefused = (error: unknown): boolean =>
  error instanceof ModbusError && [2, 3].includes(error.exceptionCode ?? 0)

/** Reads the blocks of a plan: all or nothing for a call, and whatever arrives for a poll. */
export class PlanReader {
  readonly #access: RegisterAccess
  readonly #remembered = new Map<Block, { epoch: number; readings: Readings }>()
  readonly #splits = new WeakMap<Block, { epoch: number; parts: Block[]; faults: number }>()

  constructor(access: RegisterAccess) {
    this.#access = access
  }

  plan(registers: readonly Register[], mayRemember = false): Plan {
    const { limits } = this.#access.installation
    const isOnce = ({ read }: Register): boolean => mayRemember && read === 'once'
    const once = planBlocks(registers.filter(isOnce), limits)
    const always = planBlocks(
      registers.filter((register) => !isOnce(register)),
      limits,
    )
    return { registers, blocks: [...always, ...once], once: new Set(once) }
  }

  /** After a write to a register that is read once. */
  forget(): void {
    this.#remembered.clear()
  }

  #epochOf({ space }: Block): number {
    return this.#access.dispatcher.epochOf(this.#access.unitIdOf(space))
  }

  /** Reads a block that does not change, again only after an interruption or while none of it is there yet. */
  async #readOnce(block: Block, readings: Readings, read: (into: Readings) => Promise<void>): Promise<void> {
    const known = this.#remembered.get(block)
    const isKnown = known?.epoch === this.#epochOf(block)
    const own = isKnown ? known.readings : new Map<Register, Reading>()
    if (!isKnown) await read(own)
    for (const [register, reading] of own) readings.set(register, reading)
    if (own.size === block.registers.length && [...own.values()].some((reading) => reading !== undefined)) {
      this.#remembered.set(block, { epoch: this.#epochOf(block), readings: own })
    }
  }

  async readAll({ blocks, once }: Plan, call: Call): Promise<Readings> {
    const readings: Readings = new Map()
    for (const block of blocks) {
      if (once.has(block)) await this.#readOnce(block, readings, (into) => this.#access.read(block, call, into))
      else await this.#access.read(block, call, readings)
    }
    return readings
  }

  /** Never rejects. A unit that falls silent is not asked again in this round. */
  async readSome({ blocks, once }: Plan, call: Call, onFault: OnFault): Promise<Readings> {
    const readings: Readings = new Map()
    const silent = new Set<number | undefined>()
    for (const block of blocks) {
      const unitId = this.#access.installation.unitIdOf(block.space)
      if (silent.has(unitId)) continue
      const read = (into: Readings): Promise<void> => this.#readAround(block, call, into, onFault)
      try {
        await (once.has(block) ? this.#readOnce(block, readings, read) : read(readings))
      } catch (error) {
        onFault(error)
        silent.add(unitId)
      }
    }
    return readings
  }

  /** Reads a block, or the parts of it that the device does not refuse. The parts stand until the next interruption. */
  async #readAround(block: Block, call: Call, readings: Readings, onFault: OnFault): Promise<void> {
    const known = this.#splits.get(block)
    const parts: Block[] = []
    const waiting = known?.epoch === this.#epochOf(block) ? [...known.parts] : [block]
    const faults: unknown[] = []
    for (let part; (part = waiting.shift());) {
      try {
        await this.#access.read(part, call, readings, onFault)
      } catch (error) {
        if (!isLocal(error)) throw error
        const halves = isAddressRefused(error) && !part.space.model ? this.#halve(part) : []
        waiting.unshift(...halves)
        if (halves.length > 0) continue
        faults.push(error)
      }
      parts.push(part)
    }
    faults.forEach(onFault)
    // When a refused part comes back, the block is tried whole again.
    if (known && faults.length < known.faults) this.#splits.delete(block)
    else if (parts.length > 1) this.#splits.set(block, { epoch: this.#epochOf(block), parts, faults: faults.length })
  }

  #halve({ registers, address, count }: Block): Block[] {
    const middle = Math.ceil(registers.length / 2)
    const halves = [registers.slice(0, middle), registers.slice(middle)].flatMap((half) =>
      planBlocks(half, this.#access.installation.limits),
    )
    // Values that share their words, or a scale register, may need the very same request.
    return halves.some((half) => half.address !== address || half.count !== count) ? halves : []
  }
}
