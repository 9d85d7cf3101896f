import { checkOptions, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { dispatcherOf, type ModbusClient } from '../client/client.js'
import { holdsBits, readFunctions, type Table } from '../device/device.js'
import { tables, unitId } from '../device/file-schema.js'
import { inContext, invalidOptions } from '../errors.js'
import type { Request } from '../link/request.js'

/** A read by address, for a device that has no file yet. */
export interface RawRead {
  /** Default: 1. */
  unitId?: number
  /** Default: `holding`. */
  table?: Table
  /** The number that is sent, from 0. */
  address: number
  /** Up to 125 registers or 2,000 bits. Default: 1. */
  count?: number
}

/** A write by address. No device file checks its values. */
export interface RawWrite {
  /** Default: 1. */
  unitId?: number
  /** Default: `holding`. */
  table?: 'holding' | 'coils'
  /** The number that is sent, from 0. */
  address: number
  /** Words from -32,768 to 65,535, or 0 and 1 for coils. */
  values: readonly number[]
  /** Writes even one value with function 16 or 15. Default: false. */
  multiple?: boolean
}

const place = { unitId: unitId.default(1), address: z.int().min(0).max(0xffff) }
const readSchema = z.strictObject({
  ...place,
  table: z.enum(tables).default('holding'),
  count: z.int().min(1).default(1),
})
const writeSchema = z.strictObject({
  ...place,
  table: z.enum(['holding', 'coils']).default('holding'),
  values: z.array(z.int().min(-0x8000).max(0xffff)).min(1),
  multiple: z.boolean().default(false),
})

async function send(client: ModbusClient, request: Request, limit: number, options?: CallOptions): Promise<Buffer> {
  const dispatcher = dispatcherOf(client)
  const { unitId, address, count, data } = request
  if (count > limit) throw invalidOptions(`One such request holds at most ${limit} values, not ${count}`)
  if (address + count > 0x1_0000) throw invalidOptions('The request runs past the last address, 65535')
  if (unitId === 0 && dispatcher.settings.endpoint.kind !== 'tcp') {
    throw invalidOptions('Unit id 0 is the broadcast address of an RTU line, which no device answers')
  }
  return dispatcher.send(request, {}, dispatcher.begin(options)).catch((error: unknown) => {
    const action = `${data ? 'writing' : 'reading'} ${count} from address ${address}`
    throw inContext(error, action, { device: client.name, unitId, registers: [] })
  })
}

/** Reads without a device file. Gives each register as a number from 0 to 65,535, and each bit as 0 or 1. */
export async function readRaw(client: ModbusClient, read: RawRead, options?: CallOptions): Promise<number[]> {
  const { table, ...rest } = checkOptions('readRaw', readSchema, read)
  const data = await send(
    client,
    { ...rest, functionCode: readFunctions[table] },
    holdsBits(table) ? 2000 : 125,
    options,
  )
  return Array.from({ length: rest.count }, (_, index) => data.readUInt16BE(index * 2))
}

/** Writes without a device file, so with no check of what the values mean. It is never retried. */
export async function writeRaw(client: ModbusClient, write: RawWrite, options?: CallOptions): Promise<void> {
  const { table, values, multiple, ...rest } = checkOptions('writeRaw', writeSchema, write)
  const isCoil = table === 'coils'
  if (isCoil && values.some((value) => value !== 0 && value !== 1)) throw invalidOptions('A coil takes 0 or 1')
  const isSingle = values.length === 1 && !multiple
  const functionCode = isCoil ? (isSingle ? 5 : 15) : isSingle ? 6 : 16
  const request = { ...rest, functionCode, count: values.length, data: toBytes(values) } as const
  const dispatcher = dispatcherOf(client)
  await dispatcher.inWriteOrder(rest.unitId, dispatcher.begin(options), async () => {
    await send(client, request, isCoil ? 1968 : 123, options)
  })
}

export function toBytes(words: readonly number[]): Buffer {
  const bytes = Buffer.alloc(words.length * 2)
  words.forEach((word, index) => bytes.writeUInt16BE(word & 0xffff, index * 2))
  return bytes
}
