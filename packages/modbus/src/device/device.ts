import type { DeviceDefinition, registerTypes, tables } from './file-schema.js'

export type Table = (typeof tables)[number]
export type RegisterType = (typeof registerTypes)[number]

/** A label or an unknown code for an enum, the names of the set bits for a bitfield, and undefined when it is absent. */
export type Value = number | bigint | string | boolean | readonly string[] | undefined
export type AnyValues = Record<string, Value>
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
  type: RegisterType
  access: 'read' | 'readWrite' | 'write'
  unit?: string
  swapWords: boolean
  swapBytes: boolean
  bigint: boolean
  scale: number
  offset: number
  scaleRegister?: Register
  /** Raw bits, most significant byte first. */
  sentinels: readonly Uint8Array[]
  enum?: Labels
  bitfield?: Labels
  writeFunction: 5 | 6 | 15 | 16
  min?: number
  max?: number
  step?: number
  allowed?: readonly number[]
  keepAliveMs?: number
  flash: boolean
  /** `factor` includes the conversion to `unit`. */
  metric?: { id: string; unit?: string; factor: number }
}

/** The addresses that one request can reach: a table of one unit, or a SunSpec model. */
export interface AddressSpace {
  table: Table
  subUnit?: string
  sunspecModel?: number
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

export const readFunctions = { coils: 1, discreteInputs: 2, holding: 3, input: 4 } as const
