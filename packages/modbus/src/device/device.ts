import type { DeviceDefinition, registerTypes, tables } from './file-schema.js'

/** One of Modbus's four address spaces. */
export type Table = (typeof tables)[number]
/** How a value is laid out in its registers. */
export type RegisterType = (typeof registerTypes)[number]

/** A label or an unknown code for an enum, the names of the set bits for a bitfield, and undefined when it is absent. */
export type Value = number | bigint | string | boolean | readonly string[] | undefined
/** The values of a device that has no generated types. */
export type AnyValues = Record<string, Value>
/** The writable values of a device that has no generated types. */
export type AnyWrites = Record<string, NonNullable<Value>>

export interface Labels {
  name: string
  /** By code for an enum, and by bit number for a bitfield. */
  labels: ReadonlyMap<number | string, string>
}

/** From `start` up to, but without, `end`. */
export interface Span {
  start: number
  end: number
}

/** One value of a device, checked and with its address resolved. */
export interface Register {
  id: string
  description?: string
  group: string
  read: 'always' | 'once' | 'onDemand'
  space: AddressSpace
  /** As the device file gives it. */
  listedAddress: number | string
  /** Zero-based, as sent. In a SunSpec model, the offset in that model. */
  address: number
  /** In 16-bit registers, or 1 for a coil or discrete input. */
  size: number
  /** From `address` to each of its words, when they are not adjacent. */
  wordOffsets?: readonly number[]
  /** The bits that hold the value, when it is only a part of its register. */
  mask?: number
  /** The array that it belongs to, and its place there from 0. */
  element?: { array: string; index: number }
  /** Absent when the device's SunSpec model ends before it. */
  isOptional?: boolean
  codec?: string
  type: RegisterType
  access: 'read' | 'readWrite' | 'write'
  unit?: string
  swapWords: boolean
  swapBytes: boolean
  bigint: boolean
  scale: number
  offset: number
  scaleRegister?: Register
  /** The scale register is too far off for one request, so it is read before and after. */
  isScaleApart?: boolean
  /** Raw bits, most significant byte first. */
  sentinels: readonly Uint8Array[]
  enum?: Labels
  bitfield?: Labels
  writeFunction: 5 | 6 | 15 | 16
  min?: number
  max?: number
  step?: number
  allowed?: readonly number[]
  ranges?: readonly { min: number; max: number }[]
  roundsToZero?: boolean
  readBack?: boolean
  releaseValue?: number | string | boolean
  leaseMs?: number
  /** The addresses that every write of it covers. */
  writtenWith?: Span
  keepAliveMs?: number
  flash: boolean
  /** `factor` includes the conversion to `unit`. */
  metric?: { id: string; unit?: string; factor: number }
}

/** Which model of a SunSpec chain holds some registers. */
export interface ModelChoice {
  /** Models of one layout. */
  ids: readonly number[]
  instance?: number
  before?: ModelChoice
  counts?: readonly { offset: number; value: number }[]
}

/** The addresses that one request can reach: a table of one unit, or a SunSpec model. */
export interface AddressSpace {
  table: Table
  subUnit?: string
  /** The first of `model.ids`. */
  sunspecModel?: number
  model?: ModelChoice
  /** A request starts and ends on a multiple of this. */
  alignment: number
  /** In order. A request stays inside one of them. */
  readable: readonly Span[]
}

/** A checked device file. Generated code fills in the types of its values and writes. */
export interface Device<Values = AnyValues, Writes = AnyWrites> {
  readonly id: string
  /** The content of the file, with the defaults filled in. */
  readonly definition: DeviceDefinition
  readonly registers: ReadonlyMap<string, Register>
  /** Never set. It carries the types. */
  readonly '~types'?: { values: Values; writes: Writes }
}

export const holdsBits = (table: Table): boolean => table === 'coils' || table === 'discreteInputs'

/** The address of each of its words. */
export function wordsOf({ address, size, wordOffsets }: Register): number[] {
  return Array.from({ length: size }, (_, word) => address + (wordOffsets?.[word] ?? word))
}

/** The address after its last word. */
export const endOf = ({ address, size, wordOffsets }: Register): number =>
  address + (wordOffsets?.at(-1) ?? size - 1) + 1

export const readFunctions = { coils: 1, discreteInputs: 2, holding: 3, input: 4 } as const
