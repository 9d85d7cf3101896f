import { checkOptions, findUnit } from '@keelson/core'
import * as z from 'zod'
import type { DeviceFile, RegisterEntry } from '../device/file-schema.js'
import { own } from '../device/own.js'
import { invalidOptions } from '../errors.js'
import { Ids, toCamelCase, toDeviceText, toPascalCase } from './device-text.js'

/** How often the repeating groups of a SunSpec model occur. */
export interface SunSpecImportOptions {
  /** The device's value of each count that later offsets rest on, as in `{ NPt: 4 }`. The driver checks them. */
  counts?: Readonly<Record<string, number>>
  /** How many elements to list of a block that repeats to the end of the model. Default: 8. */
  repeats?: number
}

const pointSchema = z.object({
  name: z.string(),
  type: z.string(),
  size: z.int().min(1),
  label: z.string().optional(),
  units: z.string().optional(),
  access: z.string().optional(),
  sf: z.union([z.string(), z.int()]).optional(),
  symbols: z.array(z.object({ name: z.string(), value: z.int() })).optional(),
})
const groupSchema = z.object({
  name: z.string(),
  label: z.string().optional(),
  count: z.union([z.string(), z.int().min(0)]).optional(),
  points: z.array(pointSchema).default([]),
  get groups() {
    return z.array(groupSchema).optional()
  },
})
const modelSchema = z.object({ id: z.int().min(1).max(65_534), group: groupSchema })
const optionsSchema = z.strictObject({
  counts: z.record(z.string(), z.int().min(1).max(1000)).default({}),
  repeats: z.int().min(1).max(1000).default(8),
})

type Point = z.output<typeof pointSchema>
type Group = z.output<typeof groupSchema>

const unitsBySpelling: Readonly<Record<string, string>> = {
  c: 'degreeCelsius',
  secs: 'second',
  sec: 'second',
  msecs: 'millisecond',
  pct: 'percent',
  degrees: 'degree',
  deg: 'degree',
  ah: 'ampereHour',
  wh: 'wattHour',
  varh: 'varHour',
  ohms: 'ohm',
  hpa: 'hectopascal',
  'w/m2': 'wattPerSquareMetre',
}

function unitOf(text: string | undefined): string | undefined {
  const units = text?.trim()
  if (!units) return undefined
  return /^% ?\w*$/.test(units)
    ? 'percent'
    : (own(unitsBySpelling, units.toLowerCase()) ?? findUnit(units)?.name ?? units)
}

/** The type, and the value by which a device says "not implemented". */
function layoutOf({ name, type, size }: Point): Pick<RegisterEntry, 'type' | 'sentinel' | 'length' | 'bigint'> {
  const bits = (size * 16) as 16 | 32 | 64
  if (type === 'string') return { type, length: Math.min(size, 125), sentinel: 0 }
  if (type === 'float32' || type === 'float64') return { type }
  if (size !== 1 && size !== 2 && size !== 4) throw invalidOptions(`The point ${name} has ${size} registers of ${type}`)
  if (type === 'sunssf' || type.startsWith('int'))
    return { type: `int${bits}`, sentinel: `0x8${'0'.repeat(size * 4 - 1)}` }
  if (type.startsWith('acc') || type === 'ipaddr') return { type: `uint${bits}`, sentinel: 0 }
  if (/^(uint|enum|bitfield|count|eui48)/.test(type)) return { type: `uint${bits}`, sentinel: 'allOnes' }
  throw invalidOptions(`The point ${name} has the unknown type ${type}`)
}

/** Where the points of a group stand, and whether each of them is an array. */
interface Place {
  offset: number
  prefix: string
  repeat?: { count: number; stride: number }
  /** The register id of each point that can be a scale, by its name. */
  scales: ReadonlyMap<string, string>
}

class ModelImport {
  readonly entries: RegisterEntry[] = []
  readonly enums: Record<string, Record<string, string>> = {}
  readonly bitfields: Record<string, Record<string, string>> = {}
  readonly usedCounts = new Map<string, number>()
  readonly #ids = new Ids()

  constructor(
    readonly root: Group,
    readonly options: z.output<typeof optionsSchema>,
  ) {}

  /** Only the model's last block may have a count that is not known: the model's length then says how many there are. */
  #countOf(group: Group): number {
    const { count = 1, name } = group
    const given = typeof count === 'string' ? own(this.options.counts, count) : count || undefined
    if (group === this.root.groups?.at(-1)) return given ?? this.options.repeats
    if (given === undefined) {
      throw invalidOptions(
        `The offsets in this model depend on the device's ${count || name}. Read that point, and give it as a count`,
      )
    }
    if (typeof count === 'string') this.usedCounts.set(count, given)
    return given
  }

  #sizeOf({ points, groups = [] }: Group): number {
    const sizes = [
      ...points.map(({ size }) => size),
      ...groups.map((inner) => this.#sizeOf(inner) * this.#countOf(inner)),
    ]
    return sizes.reduce((sum, size) => sum + size, 0)
  }

  addGroup(group: Group, place: Place): void {
    const scales = new Map(place.scales)
    let { offset } = place
    const listed = group.points.map((point) => ({ point, offset: (offset += point.size) - point.size }))
    const named = listed
      .filter(({ point, offset }) => point.type !== 'pad' && offset >= 2)
      .map((one) => ({
        ...one,
        id: this.#ids.take(`${place.prefix} ${one.point.name}`, one.offset, place.repeat?.count),
      }))
    for (const { point, id } of named) scales.set(point.name, id)
    for (const { point, offset, id } of named) this.#addPoint(point, id, { ...place, offset, scales })
    for (const inner of group.groups ?? []) {
      const [count, stride] = [this.#countOf(inner), this.#sizeOf(inner)]
      const isRepeated = inner.count !== undefined
      if (!isRepeated || !place.repeat) {
        const repeat = isRepeated ? { count, stride } : place.repeat
        this.addGroup(inner, { offset, prefix: `${place.prefix} ${inner.name}`, repeat, scales })
      } else {
        // An array has one dimension, so each element of the outer block gets arrays of its own.
        for (let index = 0; index < place.repeat.count; index++) {
          const prefix = place.prefix.replace(/^ \S+/, `$& ${index + 1}`) + ` ${inner.name}`
          this.addGroup(inner, {
            offset: offset + index * place.repeat.stride,
            prefix,
            repeat: { count, stride },
            scales,
          })
        }
      }
      offset += count * stride
    }
  }

  #addPoint(point: Point, id: string, { offset, repeat, scales }: Place): void {
    const { name, label, sf, access } = point
    const title = label && label !== name ? `${label} (${name})` : name
    const description = point.size > 125 ? `${title}. Only the first 250 bytes, which is what one request holds` : title
    if (point.type === 'ipv6addr') {
      const words = Array.from({ length: point.size }, (_, word) => ({
        id: `${id}Word${word + 1}`,
        address: offset + word,
      }))
      return void this.entries.push(
        ...words.map((word) => ({ ...word, type: 'uint16' as const, description, ...repeat })),
      )
    }
    const labels = this.#labelsOf(point)
    const scaleRegister = typeof sf === 'string' ? scales.get(sf) : undefined
    if (typeof sf === 'string' && !scaleRegister)
      throw invalidOptions(`The point ${name} names the scale ${sf}, which the model lacks`)
    const scaling = labels ?? (typeof sf === 'number' ? { scale: Number(`1e${sf}`) } : { scaleRegister })
    const writable =
      access === 'RW' && point.size <= 123 && point.type !== 'sunssf' ? ('readWrite' as const) : undefined
    this.entries.push({
      id,
      address: offset,
      ...layoutOf(point),
      ...repeat,
      unit: unitOf(point.units),
      ...scaling,
      access: writable,
      description,
    })
  }

  #labelsOf({ name, type, size, symbols = [] }: Point): Pick<RegisterEntry, 'enumRef' | 'bitfieldRef'> | undefined {
    const isBitfield = type.startsWith('bitfield')
    if (!isBitfield && !type.startsWith('enum')) return undefined
    const labels = new Map<number, string>()
    for (const { name: text, value } of symbols) {
      if (value < 0 || value >= (isBitfield ? size * 16 : 2 ** (size * 16))) continue
      const label = toCamelCase(text) || text
      const isTaken = [...labels.values()].includes(label) || /^bit\d+$/.test(label)
      labels.set(value, isTaken ? `${label}At${value}` : label)
    }
    if (labels.size === 0) return undefined
    const [sets, listed] = [isBitfield ? this.bitfields : this.enums, Object.fromEntries(labels)]
    let setName = `${toPascalCase(name)}${isBitfield ? 'Flag' : 'Code'}`
    while (own(sets, setName) && JSON.stringify(sets[setName]) !== JSON.stringify(listed)) setName += 'Other'
    sets[setName] = listed
    return isBitfield ? { bitfieldRef: setName } : { enumRef: setName }
  }
}

/** Turns the content of one of SunSpec's `model_NNN.json` files into the text of a device file. */
export function importSunSpecModel(json: unknown, options: SunSpecImportOptions = {}): string {
  const { id, group } = checkOptions('the SunSpec model', modelSchema, json)
  const model = new ModelImport(group, checkOptions('importSunSpecModel', optionsSchema, options))
  model.addGroup(group, { offset: 0, prefix: '', scales: new Map() })
  const sunspecCounts = [...model.usedCounts].map(([name, value]) => {
    const index = group.points.findIndex((point) => point.name === name)
    if (index < 0) throw invalidOptions(`The count ${name} is no point at the top of the model`)
    return { offset: group.points.slice(0, index).reduce((sum, { size }) => sum + size, 0), value }
  })
  const file: DeviceFile = {
    device: { id: `SunSpec${id}`, manufacturer: 'SunSpec', model: `${group.label ?? group.name} (model ${id})` },
    protocol: { addressing: 'zeroBased', writeFunction: 'multiple' },
    groups: { model: { sunspecModel: id, ...(sunspecCounts.length > 0 && { sunspecCounts }) } },
    ...(Object.keys(model.enums).length > 0 && { enums: model.enums }),
    ...(Object.keys(model.bitfields).length > 0 && { bitfields: model.bitfields }),
    registers: { holding: { model: model.entries } },
  }
  return toDeviceText(file, [`From SunSpec model ${id}. Add the limits of each register that you write.`])
}
