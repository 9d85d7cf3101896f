import type { Span } from '../device/device.js'
import { ModbusError } from '../errors.js'

export const sunspecMarker = Buffer.from('SunS')
export const endOfChain = 0xffff
const usualBases = [40_000, 0, 50_000]

/** Reads two holding registers. */
type ReadPair = (address: number) => Promise<Buffer>

/** A device refuses an address that it does not have. Any other failure says nothing about the layout. */
async function readIfPresent(read: ReadPair, address: number): Promise<Buffer | undefined> {
  try {
    return await read(address)
  } catch (error) {
    if (error instanceof ModbusError && [2, 3, 4].includes(error.exceptionCode ?? 0)) return undefined
    throw error
  }
}

async function findMarker(read: ReadPair, bases: readonly number[]): Promise<number> {
  for (const base of bases) if ((await readIfPresent(read, base))?.equals(sunspecMarker)) return base
  throw new ModbusError('MODBUS_MODEL_NOT_FOUND', `there is no SunSpec marker at ${bases.join(', ')}. Set baseAddress`)
}

/** Walks the chain to the first model with this id. The span includes the model's ID and L. */
export async function findModel(read: ReadPair, model: number, baseAddress: number | undefined): Promise<Span> {
  const seen: number[] = []
  let start = (await findMarker(read, baseAddress === undefined ? usualBases : [baseAddress])) + 2
  while (start + 2 <= 0x10000) {
    const header = await readIfPresent(read, start)
    const id = header?.readUInt16BE() ?? endOfChain
    if (!header || id === endOfChain || id === 0) break
    const end = start + 2 + header.readUInt16BE(2)
    if (id === model) return { start, end: Math.min(end, 0x10000) }
    seen.push(id)
    start = end
  }
  const message = `the device has no SunSpec model ${model}. Its models: ${seen.join(', ') || 'none'}`
  throw new ModbusError('MODBUS_MODEL_NOT_FOUND', message)
}
