import { holdsBits, type Table } from './device.js'
import type { RegisterEntry } from './file-schema.js'

/** The key at fault, and what is wrong with it. */
export type RegisterFault = [key: keyof RegisterEntry, message: string]

/** Their generated methods would replace `readAll`, `readMany` and `readMetrics`. */
const reservedIds = ['all', 'many', 'metrics']

/** The keys of one register that contradict each other or its table. */
export function* contradictionsIn(entry: RegisterEntry, table: Table, size: number): Generator<RegisterFault> {
  const { type, access = 'read', min = -Infinity, max = Infinity } = entry
  function* refuse(keys: (keyof RegisterEntry)[], reason: string): Generator<RegisterFault> {
    for (const key of keys) if (entry[key] !== undefined && entry[key] !== false) yield [key, `${key} ${reason}`]
  }
  const arithmetic = ['scale', 'offset', 'scaleRegister', 'min', 'max', 'step', 'ranges'] as const

  if (reservedIds.includes(entry.id)) yield ['id', 'this id is reserved. Choose another']
  if (holdsBits(table) && type !== 'bool') yield ['type', `"${table}" holds single bits, so the type must be bool`]
  if (holdsBits(table)) yield* refuse(['sentinel', 'byteOrder', 'registerPacking'], 'does not apply to a bit')
  if (access !== 'read' && (table === 'input' || table === 'discreteInputs')) {
    yield ['access', `nothing under "${table}" can be written`]
  }
  if (access === 'read')
    yield* refuse(
      ['keepAliveMs', 'writeFunction', 'releaseValue', 'leaseMs', 'readBack'],
      'needs the access readWrite or write',
    )
  if (access === 'write')
    yield* refuse(['metric', 'readBack', 'bit', 'byte', 'mask'], 'needs a register that can be read')
  if (access !== 'read' && size > 123) yield ['length', 'one write holds at most 123 registers']
  if (entry.writeFunction === 'single' && size > 1) {
    yield ['writeFunction', `function 6 writes one register, but this value has ${size}`]
  }
  if (entry.flash) yield* refuse(['keepAliveMs'], 'would wear out the flash memory')
  if (min > max) yield ['min', `min ${min} is above max ${max}`]
  if (entry.allowed?.some((value) => value < min || value > max)) yield ['allowed', 'a value is outside min and max']

  if (type !== 'string') yield* refuse(['length'], 'applies only to a string')
  else if (entry.length === undefined) yield ['type', 'a string needs a length, in registers']
  if (type === 'string')
    yield* refuse([...arithmetic, 'allowed', 'metric', 'registerPacking'], 'does not apply to a string')
  else if (type === 'bool') yield* refuse([...arithmetic, 'allowed', 'enumRef', 'codec'], 'does not apply to a bool')
  else if (entry.enumRef !== undefined)
    yield* refuse([...arithmetic, 'bitfieldRef', 'bigint'], 'cannot go with an enum')
  else if (entry.bitfieldRef !== undefined)
    yield* refuse([...arithmetic, 'allowed', 'bigint', 'codec'], 'cannot go with a bitfield')
  else if (entry.bigint) yield* refuse(['scale', 'offset', 'scaleRegister', 'step'], 'cannot go with bigint')
  yield* contradictionsInLayout(entry, table, size)
  if (entry.ranges?.some((range) => typeof range === 'object' && (range.min ?? -Infinity) > (range.max ?? Infinity))) {
    yield ['ranges', 'a range ends before it starts']
  }
  if (!type.endsWith('int64')) yield* refuse(['bigint'], 'applies only to int64 and uint64')
  if (!type.startsWith('uint')) yield* refuse(['bitfieldRef'], 'needs uint16, uint32 or uint64')
}

/** Arrays, parts of a register and scattered words. */
function* contradictionsInLayout(entry: RegisterEntry, table: Table, size: number): Generator<RegisterFault> {
  const { type, access = 'read', mask, count, stride, furtherAddresses } = entry
  const [part, second] = (['bit', 'byte', 'mask'] as const).filter((key) => entry[key] !== undefined)
  if (second) yield [second, 'give only one of bit, byte and mask']
  if (part && holdsBits(table)) yield [part, `${part} does not apply to a bit`]
  else if (part === 'bit' && type !== 'bool') yield [part, 'bit needs the type bool']
  else if (part === 'byte' && !type.endsWith('int16')) yield [part, 'byte needs the type uint16 or int16']
  else if (part === 'mask' && !/int(16|32)$/.test(type)) yield [part, 'mask needs an integer of 16 or 32 bits']
  else if (mask !== undefined && (!/^1+0*$/.test(mask.toString(2)) || mask >= 2 ** (size * 16))) {
    yield ['mask', `the mask must be adjacent bits within ${type}`]
  }
  if (count === undefined && stride !== undefined) yield ['stride', 'stride needs a count']
  if (stride !== undefined && stride < size) yield ['stride', `each element takes ${size} registers`]
  if (count !== undefined && entry.metric !== undefined) yield ['metric', 'an array cannot feed one metric']
  if (!furtherAddresses) return
  if (furtherAddresses.length !== size - 1) yield ['furtherAddresses', `${type} has ${size - 1} further words`]
  if (access !== 'read') yield ['furtherAddresses', 'words that are not adjacent cannot be written in one request']
}
