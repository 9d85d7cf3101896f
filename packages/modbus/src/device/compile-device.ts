import { didYouMean, messageOf } from '@keelson/core'
import type { DataPath } from '@keelson/config'
import { checkLimits, toReading } from '../codec/check-value.js'
import { extentOf, readableSpans } from '../planner/spans.js'
import { toWireAddress } from './addresses.js'
import { checkSections, type Report } from './check-sections.js'
import { compileRegister, expandArray } from './compile-register.js'
import {
  endOf,
  holdsBits,
  wordsOf,
  type AddressSpace,
  type ModelChoice,
  type Register,
  type Span,
  type Table,
} from './device.js'
import { tables, type RegisterEntry, type SalvagedDefinition } from './file-schema.js'
import { own } from './own.js'

interface Listed {
  register: Register
  entry: RegisterEntry
  fault: (key: keyof RegisterEntry, message: string) => void
}

function modelOf(
  { groups }: Pick<SalvagedDefinition, 'groups'>,
  name: string,
  mayFollow = true,
): ModelChoice | undefined {
  const { sunspecModel, sunspecModels, sunspecInstance, sunspecBefore, sunspecCounts } = own(groups, name) ?? {}
  const ids = sunspecModels ?? (sunspecModel === undefined ? undefined : [sunspecModel])
  const before = mayFollow && sunspecBefore !== undefined ? modelOf({ groups }, sunspecBefore, false) : undefined
  return ids && { ids, instance: sunspecInstance, before, counts: sunspecCounts }
}

function listRegisters(file: SalvagedDefinition, report: Report): Listed[] {
  const spaces = new Map<string, AddressSpace>()
  const spaceOf = (table: Table, subUnit?: string, model?: ModelChoice): AddressSpace => {
    const key = JSON.stringify([table, subUnit, model])
    const alignment = holdsBits(table) ? 1 : file.protocol.alignment
    const space = spaces.get(key) ?? { table, subUnit, sunspecModel: model?.ids[0], model, alignment, readable: [] }
    spaces.set(key, space)
    return space
  }
  return tables.flatMap((table) =>
    Object.entries(file.registers[table] ?? {}).flatMap(([group, entries]) => {
      const { read = 'always', subUnit } = own(file.groups, group) ?? {}
      const place = { group, read, space: spaceOf(table, subUnit, modelOf(file, group)) }
      return entries.flatMap((entry, index) => {
        if (!entry) return []
        const path: DataPath = ['registers', table, group, index]
        const fault: Listed['fault'] = (key, message) => report([...path, key], `register "${entry.id}": ${message}`)
        return expandArray(compileRegister(entry, place, file, fault), entry).map((register) => ({
          register,
          entry,
          fault,
        }))
      })
    }),
  )
}

function linkScaleRegister({ register, entry, fault }: Listed, all: readonly Listed[], isComplete: boolean): void {
  const id = entry.scaleRegister
  if (id === undefined) return
  // Where the scale register is an array too, each element has its own.
  const target = all.find(
    ({ register: { id: otherId, element } }) =>
      otherId === id || (element?.array === id && element.index === register.element?.index),
  )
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
  const isPlain =
    scale === 1 && offset === 0 && !(target.entry.scaleRegister ?? target.entry.enumRef ?? target.entry.codec)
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

/** A part of a register may lie over the whole of it, or over other parts, as another view. */
function checkOverlaps(members: readonly Listed[]): void {
  const owners = new Map<number, Register>()
  for (const { register, fault } of members.toSorted((a, b) => a.register.address - b.register.address)) {
    if (register.mask !== undefined) continue
    const words = wordsOf(register)
    const other = words.map((word) => owners.get(word)).find(Boolean)
    if (other) fault('address', `it overlaps "${other.id}", which takes ${other.size} from ${other.listedAddress}`)
    for (const word of words) owners.set(word, register)
  }
}

/** Gives each register of a group that is written together the span of them all. */
function joinForWriting(group: string, members: readonly Listed[], file: SalvagedDefinition, report: Report): void {
  const registers = members.map(({ register }) => register)
  const span = { start: Math.min(...registers.map(({ address }) => address)), end: Math.max(...registers.map(endOf)) }
  const refuse = (reason: string): void => report(['groups', group, 'writeTogether'], `writeTogether ${reason}`)
  if (file.protocol.oneValuePerWrite) refuse('cannot go with oneValuePerWrite')
  else if (registers.some(({ access }) => access === 'read')) refuse('needs every register to be writable')
  else if (registers.some(({ space }) => space !== registers[0]?.space)) refuse('needs the registers in one table')
  else if (new Set(registers.flatMap(wordsOf)).size < span.end - span.start) refuse('needs adjacent registers')
  else if (span.end - span.start > 123) refuse('covers more than the 123 registers of one write')
  else for (const register of registers) register.writtenWith = span
}

function checkReleaseValue({ register, fault }: Listed): void {
  if (register.releaseValue === undefined) return
  try {
    checkLimits(register, toReading(register, register.releaseValue))
  } catch (error) {
    fault('releaseValue', messageOf(error))
  }
}

/** Finds what can be read in one space, and checks that each of its registers is within reach. */
function layOut(space: AddressSpace, members: readonly Listed[], file: SalvagedDefinition, isComplete: boolean): void {
  checkOverlaps(members)
  const registers = members.map(({ register }) => register)
  space.readable = readableSpans(registers, maxGapOf(file, space), forbiddenSpans(file, space))
  const limit = holdsBits(space.table) ? file.protocol.maxBits : file.protocol.maxRegisters
  for (const { register, fault } of members) {
    if (register.access === 'write') continue
    const whole = extentOf(register)
    register.isScaleApart = Boolean(space.model && register.scaleRegister) && whole.end - whole.start > limit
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
    // A register that is read on demand may stand in for one that a full read gives.
    const feeds = register.metric && `${register.metric.id} ${register.read === 'onDemand'}`
    const feeder = feeds && feeders.get(feeds)
    if (feeder) fault('metric', `"${feeder}" already feeds this metric`)
    else if (feeds) feeders.set(feeds, register.id)
    checkReleaseValue(listed)
    linkScaleRegister(listed, all, isComplete)
  }
  for (const { register, entry, fault } of all) {
    if (register.element?.index === 0 && registers.has(entry.id))
      fault('id', 'this id is also used by another register')
  }
  const placed = all.filter(({ register }) => !Number.isNaN(register.address))
  for (const space of new Set(placed.map(({ register }) => register.space))) {
    const members = placed.filter(({ register }) => register.space === space)
    layOut(space, members, file, isComplete && placed.length === all.length)
  }
  for (const [group, { writeTogether }] of Object.entries(file.groups ?? {})) {
    const members = placed.filter(({ register }) => register.group === group)
    if (writeTogether && members.length > 0 && isComplete) joinForWriting(group, members, file, report)
  }
  return registers
}
