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
  const arithmetic = ['scale', 'offset', 'scaleRegister', 'min', 'max', 'step', 'allowed'] as const

  if (reservedIds.includes(entry.id)) yield ['id', 'this id is reserved. Choose another']
  if (holdsBits(table) && type !== 'bool') yield ['type', `"${table}" holds single bits, so the type must be bool`]
  if (holdsBits(table)) yield* refuse(['sentinel', 'byteOrder', 'registerPacking'], 'does not apply to a bit')
  if (access !== 'read' && (table === 'input' || table === 'discreteInputs')) {
    yield ['access', `nothing under "${table}" can be written`]
  }
  if (access === 'read') yield* refuse(['keepAliveMs', 'writeFunction'], 'needs the access readWrite or write')
  if (access === 'write') yield* refuse(['metric'], 'needs a register that can be read')
  if (access !== 'read' && size > 123) yield ['length', 'one write holds at most 123 registers']
  if (entry.writeFunction === 'single' && size > 1) {
    yield ['writeFunction', `function 6 writes one register, but this value has ${size}`]
  }
  if (entry.flash) yield* refuse(['keepAliveMs'], 'would wear out the flash memory')
  if (min > max) yield ['min', `min ${min} is above max ${max}`]
  if (entry.allowed?.some((value) => value < min || value > max)) yield ['allowed', 'a value is outside min and max']

  if (type !== 'string') yield* refuse(['length'], 'applies only to a string')
  else if (entry.length === undefined) yield ['type', 'a string needs a length, in registers']
  if (type === 'string') yield* refuse([...arithmetic, 'metric', 'registerPacking'], 'does not apply to a string')
  else if (type === 'bool') yield* refuse([...arithmetic, 'enumRef'], 'does not apply to a bool')
  else if (entry.enumRef !== undefined)
    yield* refuse([...arithmetic, 'bitfieldRef', 'bigint'], 'cannot go with an enum')
  else if (entry.bitfieldRef !== undefined) yield* refuse([...arithmetic, 'bigint'], 'cannot go with a bitfield')
  else if (entry.bigint) yield* refuse(['scale', 'offset', 'scaleRegister', 'step'], 'cannot go with bigint')
  if (!type.endsWith('int64')) yield* refuse(['bigint'], 'applies only to int64 and uint64')
  if (!type.startsWith('uint')) yield* refuse(['bitfieldRef'], 'needs uint16, uint32 or uint64')
}
