import { conversionFactor, didYouMean, unitNames } from '@keelson/core'
import { scaleExactly, shortestFloat32 } from '../codec/decimal.js'
import { integerRange } from '../codec/raw.js'
import { toWireAddress } from './addresses.js'
import { holdsBits, type AddressSpace, type Labels, type Register, type Table } from './device.js'
import type { RegisterEntry, SalvagedDefinition } from './file-schema.js'
import { contradictionsIn, type RegisterFault } from './register-rules.js'
import { parseSentinel } from './sentinels.js'
import { own } from './own.js'
import { defaultMetricUnit } from './units.js'

type Report = (...fault: RegisterFault) => void

function sizeOf({ type, length = 1 }: RegisterEntry): number {
  if (type === 'string') return length
  return type === 'bool' ? 1 : Number(type.slice(-2)) / 16
}

function maskOf({ bit, byte, mask }: RegisterEntry): number | undefined {
  return bit === undefined ? (byte ? { high: 0xff00, low: 0x00ff }[byte] : mask) : 1 << bit
}

function resolveWordOffsets(
  entry: RegisterEntry,
  table: Table,
  { protocol }: SalvagedDefinition,
  report: Report,
): number[] | undefined {
  if (entry.furtherAddresses?.length !== sizeOf(entry) - 1) return undefined
  const resolved = [entry.address, ...entry.furtherAddresses].map((one) =>
    toWireAddress(one, table, protocol.addressing),
  )
  const fault = resolved.slice(1).find((one) => typeof one === 'string')
  if (fault !== undefined) return void report('furtherAddresses', fault)
  const offsets = resolved.map((one) => Number(one) - Number(resolved[0]))
  if (!offsets.some((offset, word) => offset <= (offsets[word - 1] ?? -1))) return offsets
  return void report('furtherAddresses', 'list the words by rising address. registerPacking says which is the high one')
}

function canHold({ type }: RegisterEntry, code: number): boolean {
  if (type === 'float32') return shortestFloat32(Math.fround(code)) === code
  if (!type.includes('int')) return Number.isFinite(code)
  const [lowest, highest] = integerRange(type)
  return Number.isSafeInteger(code) && code >= lowest && code <= highest
}

function resolveLabels(
  entry: RegisterEntry,
  key: 'enumRef' | 'bitfieldRef',
  sets: SalvagedDefinition['enums'],
  report: Report,
): Labels | undefined {
  const name = entry[key]
  if (name === undefined) return undefined
  const listed = own(sets, name)
  const section = key === 'enumRef' ? 'enums' : 'bitfields'
  if (!listed) return void report(key, `"${name}" is not under ${section}${didYouMean(name, Object.keys(sets ?? {}))}`)
  const labels = new Map<number | string, string>()
  for (const [text, label] of Object.entries(listed)) {
    const code = entry.type === 'string' ? text : text.trim() === '' ? NaN : Number(text)
    const fits =
      typeof code === 'string'
        ? Buffer.byteLength(code) <= sizeOf(entry) * 2
        : canHold(entry, code) && (key === 'enumRef' || code < sizeOf(entry) * 16)
    if (!fits) report(key, `"${text}" of ${name} does not fit ${entry.type}`)
    else if (labels.has(code)) report(key, `${name} lists ${code} twice`)
    labels.set(code, label)
  }
  return { name, labels }
}

function resolveMetric({ metric, unit }: RegisterEntry, report: Report): Register['metric'] {
  if (metric === undefined) return undefined
  const {
    id,
    unit: wanted,
    factor = 1,
  }: Exclude<typeof metric, string> = typeof metric === 'string' ? { id: metric } : metric
  if (unit === undefined) {
    if (wanted !== undefined) report('metric', `to convert to ${wanted}, the register needs a unit`)
    return { id, factor }
  }
  const target = wanted ?? defaultMetricUnit(unit)
  if (target === undefined) {
    const advice = didYouMean(unit, unitNames) || '. Give the metric the same unit to pass the value on as it is'
    return void report('unit', `the unit "${unit}" is unknown, so it cannot be converted for the metric${advice}`)
  }
  const conversion = conversionFactor(unit, target)
  if (conversion === undefined) return void report('metric', `${unit} cannot be converted to ${target}`)
  return { id, unit: target, factor: scaleExactly(conversion, factor) }
}

function resolveSentinels(entry: RegisterEntry, { protocol }: SalvagedDefinition, report: Report): Uint8Array[] {
  const usual = maskOf(entry) === undefined ? protocol.sentinels?.[entry.type] : undefined
  return [entry.sentinel ?? usual ?? []].flat().flatMap((sentinel) => {
    const bits = parseSentinel(sentinel, entry.type, sizeOf(entry))
    if (typeof bits !== 'string') return [bits]
    report('sentinel', bits)
    return []
  })
}

/** One register with its defaults and references resolved. Its address is NaN when that is at fault. */
export function compileRegister(
  entry: RegisterEntry,
  place: Pick<Register, 'group' | 'read'> & { space: AddressSpace },
  file: SalvagedDefinition,
  report: Report,
): Register {
  const { protocol } = file
  const { table, alignment } = place.space
  const { id, description, type, unit, min, max, step, allowed, keepAliveMs, access = 'read' } = entry
  const { codec, roundsToZero, readBack, releaseValue, leaseMs, count = 1, stride = sizeOf(entry) } = entry
  const size = sizeOf(entry)
  for (const fault of contradictionsIn(entry, table, size)) report(...fault)

  const address = toWireAddress(entry.address, table, protocol.addressing)
  if (typeof address === 'string') report('address', address)
  else if (address + (count - 1) * stride + size > 0x10000) report('address', 'it runs past the last address')
  else if (size >= alignment && address % alignment !== 0) {
    report('address', `${entry.address} is sent as ${address}, which is no multiple of the alignment ${alignment}`)
  }

  if (entry.optional && !place.space.model) report('optional', 'optional applies only in a SunSpec model')
  const isSingle = size === 1 && (entry.writeFunction ?? protocol.writeFunction) === 'single'
  const isBit = holdsBits(table)
  return {
    ...{ id, description, type, unit, access, size, min, max, step, allowed, keepAliveMs },
    ...{ codec, roundsToZero, readBack, releaseValue, leaseMs },
    ...place,
    isOptional: place.space.model !== undefined && (entry.optional ?? entry.count !== undefined),
    mask: maskOf(entry),
    wordOffsets: resolveWordOffsets(entry, table, file, report),
    ranges: entry.ranges?.map((range) =>
      typeof range === 'number'
        ? { min: range, max: range }
        : { min: range.min ?? -Infinity, max: range.max ?? Infinity },
    ),
    listedAddress: entry.address,
    address: typeof address === 'string' ? NaN : address,
    swapWords: type !== 'string' && size > 1 && (entry.registerPacking ?? protocol.registerPacking) === 'wordLowFirst',
    swapBytes: !isBit && (entry.byteOrder ?? protocol.byteOrder) === 'littleEndian',
    bigint: entry.bigint ?? false,
    scale: entry.scale ?? 1,
    offset: entry.offset ?? 0,
    sentinels: isBit ? [] : resolveSentinels(entry, file, report),
    enum: resolveLabels(entry, 'enumRef', file.enums, report),
    bitfield: resolveLabels(entry, 'bitfieldRef', file.bitfields, report),
    writeFunction: isBit ? (isSingle ? 5 : 15) : isSingle ? 6 : 16,
    flash: entry.flash ?? false,
    metric: resolveMetric(entry, report),
  }
}

/** The elements of an array, or the register itself. */
export function expandArray(register: Register, { count, stride = register.size }: RegisterEntry): Register[] {
  if (count === undefined) return [register]
  const { id: array, address, listedAddress } = register
  return Array.from({ length: count }, (_, index) => ({
    ...register,
    id: `${array}${index + 1}`,
    element: { array, index },
    address: address + index * stride,
    listedAddress:
      typeof listedAddress === 'number' ? listedAddress + index * stride : `${listedAddress} + ${index * stride}`,
  }))
}
