import {
  endOf,
  holdsBits,
  type AddressSpace,
  type Device,
  type Register,
  type Span,
  type Table,
} from '../device/device.js'
import type { Installation } from '../device/installation.js'
import { endOfChain, sunspecMarker } from '../driver/sunspec.js'
import { invalidOptions } from '../errors.js'

/** One table of one unit. */
export class Bank {
  readonly words = new Map<number, number>()
  readonly registers = new Map<number, Register[]>()
  readonly readable: Span[] = []

  constructor(
    readonly limit: number,
    readonly alignment: number,
    readonly base: number,
  ) {}

  read(address: number, count: number): Buffer {
    const bytes = Buffer.alloc(count * 2)
    for (let index = 0; index < count; index++) bytes.writeUInt16BE(this.words.get(address + index) ?? 0, index * 2)
    return bytes
  }

  write(address: number, bytes: Buffer): void {
    for (let index = 0; index < bytes.length / 2; index++)
      this.words.set(address + index, bytes.readUInt16BE(index * 2))
  }
}

export interface Memory {
  /** By unit id. */
  banks: Map<number, Partial<Record<Table, Bank>>>
  /** Lacks the registers of a sub-unit that has no unit id. */
  places: Map<Register, { bank: Bank; address: number }>
}

/** Adds a SunSpec model at the end of the bank's chain, and gives its address. */
function appendModel(bank: Bank, model: number, length: number, baseAddress: number): number {
  let chain = bank.readable.find(({ start }) => start === baseAddress)
  if (!chain) bank.readable.push((chain = { start: baseAddress, end: baseAddress + 4 }))
  const start = chain.end - 2
  chain.end += 2 + length
  bank.write(baseAddress, sunspecMarker)
  bank.words
    .set(start, model)
    .set(start + 1, length)
    .set(chain.end - 2, endOfChain)
  return start
}

export function layOutMemory(
  device: Device<unknown, unknown>,
  { unitIdOf, limits, baseAddress, sunspecInstance }: Installation,
  modelLengths: Readonly<Record<number, number>>,
): Memory {
  const memory: Memory = { banks: new Map(), places: new Map() }
  const all = [...device.registers.values()]
  const instances = new Map<string, number>()
  const bankOf = (unitId: number, { table, alignment }: AddressSpace): Bank => {
    const tables = memory.banks.get(unitId) ?? {}
    memory.banks.set(unitId, tables)
    return (tables[table] ??= new Bank(
      holdsBits(table) ? limits.maxBits : limits.maxRegisters,
      alignment,
      baseAddress ?? 0,
    ))
  }
  for (const space of new Set(all.map((register) => register.space))) {
    const unitId = unitIdOf(space)
    if (unitId === undefined) continue
    const bank = bankOf(unitId, space)
    const members = all.filter((register) => register.space === space)
    const model = space.sunspecModel
    let base = bank.base
    if (model === undefined) {
      bank.readable.push(...space.readable.map(({ start, end }) => ({ start: base + start, end: base + end })))
    } else {
      const needed = Math.max(...members.map(endOf)) - 2
      const length = modelLengths[model] ?? needed
      if (length < needed) throw invalidOptions(`SunSpec model ${model} needs a length of at least ${needed}`)
      const { ids = [], before, counts = [], instance = before ? 1 : sunspecInstance } = space.model ?? {}
      // The instances before the one that is meant are served empty.
      const key = JSON.stringify([unitId, ids])
      const served = instances.get(key) ?? 0
      const added = Math.max(1, instance - served)
      for (let index = 0; index < added; index++) base = appendModel(bank, model, length, baseAddress ?? 40_000)
      instances.set(key, served + added)
      for (const { offset, value } of counts) bank.words.set(base + offset, value)
    }
    for (const register of members) {
      const address = base + register.address
      bank.registers.set(address, [...(bank.registers.get(address) ?? []), register])
      memory.places.set(register, { bank, address })
    }
  }
  return memory
}
