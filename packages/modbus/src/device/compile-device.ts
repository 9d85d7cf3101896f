import { didYouMean } from '@keelson/core'
import type { DataPath } from '@keelson/config'
import { extentOf, readableSpans } from '../planner/spans.js'
import { toWireAddress } from './addresses.js'
import { checkSections, type Report } from './check-sections.js'
import { compileRegister } from './compile-register.js'
import { holdsBits, type AddressSpace, type Register, type Span, type Table } from './device.js'
import { tables, type RegisterEntry, type SalvagedDefinition } from './file-schema.js'
import { own } from './own.js'

interface Listed {
  register: Register
  entry: RegisterEntry
  fault: (key: keyof RegisterEntry, message: string) => void
}

function listRegisters(file: SalvagedDefinition, report: Report): Listed[] {
  const spaces = new Map<string, AddressSpace>()
  const spaceOf = (table: Table, subUnit?: string, sunspecModel?: number): AddressSpace => {
    const key = JSON.stringify([table, subUnit, sunspecModel])
    const alignment = holdsBits(table) ? 1 : file.protocol.alignment
    const space = spaces.get(key) ?? { table, subUnit, sunspecModel, alignment, readable: [] }
    spaces.set(key, space)
    return space
  }
  return tables.flatMap((table) =>
    Object.entries(file.registers[table] ?? {}).flatMap(([group, entries]) => {
      const { read = 'always', subUnit, sunspecModel } = own(file.groups, group) ?? {}
      const place = { group, read, space: spaceOf(table, subUnit, sunspecModel) }
      return entries.flatMap((entry, index) => {
        if (!entry) return []
        const path: DataPath = ['registers', table, group, index]
        const fault: Listed['fault'] = (key, message) => report([...path, key], `register "${entry.id}": ${message}`)
        return [{ register: compileRegister(entry, place, file, fault), entry, fault }]
      })
    }),
  )
}

function linkScaleRegister({ register, entry, fault }: Listed, all: readonly Listed[], isComplete: boolean): void {
  const id = entry.scaleRegister
  if (id === undefined) return
  const target = all.find((other) => other.register.id === id)
  const refuse = (reason: string): void => fault('scaleRegister', `the scale register "${id}" ${reason}`)
  if (!target)
    return void (
      isComplete &&
      refuse(
        `does not exist${didYouMean(
          id,
          all.map((other) => other.entry.id),
        )}`,
      )
    )
  const { space, type, access, scale, offset } = target.register
  const isPlain = scale === 1 && offset === 0 && !(target.entry.scaleRegister ?? target.entry.enumRef)
  if (space !== register.space) refuse('is in another table, unit or model, so no request can read both')
  else if (type !== 'int16' || !isPlain || access === 'write') refuse('must be a plain int16 that can be read')
  else register.scaleRegister = target.register
}

function forbiddenSpans({ protocol }: SalvagedDefinition, space: AddressSpace): Span[] {
  if (space.sunspecModel !== undefined) return []
  return (protocol.forbidden ?? []).flatMap(({ table, from, to, subUnit }) => {
    const [start, last] = [from, to].map((listed) => toWireAddress(listed, table, protocol.addressing))
    const applies = table === space.table && subUnit === space.subUnit
    return applies && typeof start === 'number' && typeof last === 'number' ? [{ start, end: last + 1 }] : []
  })
}

function maxGapOf({ protocol: { maxGap } }: SalvagedDefinition, { table, sunspecModel }: AddressSpace): number {
  const gap = typeof maxGap === 'object' ? (maxGap[table] ?? 0) : maxGap
  // Every point of a SunSpec model can be read, listed or not.
  return gap === 'any' || sunspecModel !== undefined ? Infinity : gap
}

/** Finds what can be read in one space, and checks that each of its registers is within reach. */
function layOut(space: AddressSpace, members: readonly Listed[], file: SalvagedDefinition, isComplete: boolean): void {
  let furthest: Register | undefined
  for (const { register, fault } of members.toSorted((a, b) => a.register.address - b.register.address)) {
    const end = furthest ? furthest.address + furthest.size : 0
    if (furthest && register.address < end) {
      fault('address', `it overlaps "${furthest.id}", which takes ${furthest.size} from ${furthest.listedAddress}`)
    }
    if (register.address + register.size > end) furthest = register
  }
  const registers = members.map(({ register }) => register)
  space.readable = readableSpans(registers, maxGapOf(file, space), forbiddenSpans(file, space))
  const limit = holdsBits(space.table) ? file.protocol.maxBits : file.protocol.maxRegisters
  for (const { register, fault } of members) {
    if (register.access === 'write') continue
    const { start, end } = extentOf(register)
    const [key, subject] = register.scaleRegister
      ? (['scaleRegister', 'with its scale register it'] as const)
      : (['address', 'it'] as const)
    if (end - start > limit) fault(key, `${subject} takes ${end - start} registers, but maxRegisters is ${limit}`)
    else if (isComplete && !space.readable.some((span) => span.start <= start && end <= span.end)) {
      fault(key, `${subject} covers addresses that cannot be read. See maxGap and forbidden`)
    }
  }
}

/** The registers of a file, by id. `isComplete` is false when malformed ones were left out, and may be the ones missed. */
export function compileDevice(file: SalvagedDefinition, isComplete: boolean, report: Report): Map<string, Register> {
  checkSections(file, report)
  const all = listRegisters(file, report)
  if (all.length === 0 && isComplete) report(['registers'], 'the device has no registers')
  const registers = new Map<string, Register>()
  const feeders = new Map<string, string>()
  for (const listed of all) {
    const { register, fault } = listed
    const twin = registers.get(register.id)
    if (twin) fault('id', `this id is also used at address ${twin.listedAddress}`)
    else registers.set(register.id, register)
    const feeder = register.metric && feeders.get(register.metric.id)
    if (feeder) fault('metric', `"${feeder}" already feeds this metric`)
    else if (register.metric) feeders.set(register.metric.id, register.id)
    linkScaleRegister(listed, all, isComplete)
  }
  const placed = all.filter(({ register }) => !Number.isNaN(register.address))
  for (const space of new Set(placed.map(({ register }) => register.space))) {
    const members = placed.filter(({ register }) => register.space === space)
    layOut(space, members, file, isComplete && placed.length === all.length)
  }
  return registers
}
