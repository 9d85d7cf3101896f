import { checkOptions, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { dispatcherOf, type ModbusClient } from '../client/client.js'
import { readFunctions, type Table } from '../device/device.js'
import { tables, unitId } from '../device/file-schema.js'
import { ModbusError } from '../errors.js'

/** The unit ids to try, and the address to ask each for. */
export interface ScanOptions extends Pick<CallOptions, 'signal'> {
  /** Default: 1 to 247. */
  from?: number
  to?: number
  /** What to ask each unit for. Default: holding register 0. Any answer shows a unit, even a refusal. */
  table?: Table
  address?: number
}

/** How one unit id answered a scan. */
export interface ScannedUnit {
  unitId: number
  /** `garbled` can mean two devices with this id, or a wrong speed or parity. */
  outcome: 'answered' | 'refused' | 'garbled' | 'silent'
  exceptionCode?: number
}

const scanSchema = z
  .strictObject({
    from: unitId.min(1).default(1),
    to: unitId.default(247),
    table: z.enum(tables).default('holding'),
    address: z.int().min(0).max(0xffff).default(0),
  })
  .refine(({ from, to }) => from <= to, 'the range ends before it starts')

function judge(error: unknown): Omit<ScannedUnit, 'unitId'> {
  if (!(error instanceof ModbusError)) throw error
  const { code, exceptionCode } = error
  // A gateway answers 10 or 11 in place of a unit that is not there, and some devices hang up.
  if (code === 'MODBUS_TIMEOUT' || code === 'MODBUS_CONNECTION_LOST' || exceptionCode === 10 || exceptionCode === 11) {
    return { outcome: 'silent' }
  }
  if (code === 'MODBUS_BAD_REPLY') return { outcome: 'garbled' }
  if (code === 'MODBUS_EXCEPTION') return { outcome: 'refused', exceptionCode }
  throw error
}

/**
 * Sends one read to each unit id in turn, and yields what came of it. A silent id takes the client's `timeoutMs`, and on
 * RTU its `quietMs` too. The scan neither suspends a unit nor changes the client's health.
 */
export async function* scanUnits(
  client: ModbusClient,
  { signal, ...options }: ScanOptions = {},
): AsyncGenerator<ScannedUnit, void, undefined> {
  const { from, to, table, address } = checkOptions('scanUnits', scanSchema, options)
  const dispatcher = dispatcherOf(client)
  for (let unitId = from; unitId <= to; unitId++) {
    const request = { unitId, functionCode: readFunctions[table], address, count: 1 }
    const sent = dispatcher.send(request, {}, { ...dispatcher.begin({ signal }), isProbe: true })
    yield { unitId, ...(await sent.then(() => ({ outcome: 'answered' as const }), judge)) }
  }
}
