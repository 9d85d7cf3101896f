import type { CallOptions } from '@keelson/core'
import type { ModbusClient } from '../client/client.js'
import { rawReaders } from '../codec/raw.js'
import { shippedFileFor, walkChain } from '../driver/sunspec.js'
import { readRaw, toBytes } from './raw.js'

/** A SunSpec model that a device has, and where it lies. */
export interface SunSpecModel {
  id: number
  /** From 1, among the models that the same shipped file reads, or else among those with this id. */
  instance: number
  /** That of its ID register. */
  address: number
  /** Its L: the number of registers after the ID and L. */
  length: number
  /** The file in `@keelson/modbus/devices/` that reads it. */
  file?: string
  /** For the common model 1: whose models follow. */
  identity?: { manufacturer: string; model: string; version: string; serialNumber: string }
}

/** Walks a device's SunSpec chain. `timeoutMs` applies to each request. Throws `MODBUS_MODEL_NOT_FOUND` when there is no marker. */
export async function listSunSpecModels(
  client: ModbusClient,
  { unitId, baseAddress, ...options }: CallOptions & { unitId?: number; baseAddress?: number } = {},
): Promise<SunSpecModel[]> {
  const read = async (address: number, count = 2): Promise<Buffer> =>
    toBytes(await readRaw(client, { unitId, address, count }, options))
  const models: SunSpecModel[] = []
  for await (const { id, start, end } of walkChain(read, baseAddress)) {
    const file = shippedFileFor(id)
    const instance = models.filter((other) => (file ? other.file === file : other.id === id)).length + 1
    const text = async (offset: number, count: number): Promise<string> =>
      String(rawReaders.string(await read(start + offset, count)))
    const identity =
      id === 1 && end - start >= 66
        ? {
            manufacturer: await text(2, 16),
            model: await text(18, 16),
            version: await text(42, 8),
            serialNumber: await text(50, 16),
          }
        : undefined
    models.push({
      id,
      instance,
      address: start,
      length: end - start - 2,
      ...(file && { file }),
      ...(identity && { identity }),
    })
  }
  return models
}
