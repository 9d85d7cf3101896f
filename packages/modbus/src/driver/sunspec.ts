import type { ModelChoice, Span } from '../device/device.js'
import { ModbusError } from '../errors.js'

export const sunspecMarker = Buffer.from('SunS')
export const endOfChain = 0xffff
const usualBases = [40_000, 0, 50_000]

/** Reads two holding registers. */
export type ReadPair = (address: number) => Promise<Buffer>

/** A model of the chain. The span includes its ID and L. */
export interface FoundModel extends Span {
  id: number
}

const shippedFiles: Readonly<Record<string, readonly number[]>> = {
  'sunspec-inverter.yaml': [101, 102, 103],
  'sunspec-inverter-float.yaml': [111, 112, 113],
  'sunspec-der.yaml': [701],
  'sunspec-meter.yaml': [201, 202, 203, 204],
  'sunspec-meter-float.yaml': [211, 212, 213, 214],
  'sunspec-controls.yaml': [123],
  'sunspec-storage.yaml': [124],
  'sunspec-strings.yaml': [160],
}

/** The file in `devices/` that reads this model. */
export const shippedFileFor = (model: number): string | undefined =>
  Object.keys(shippedFiles).find((file) => shippedFiles[file]?.includes(model))

const notFound = (message: string): ModbusError => new ModbusError('MODBUS_MODEL_NOT_FOUND', message)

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
  throw notFound(
    `there is no SunSpec marker at ${bases.join(', ')}. Set baseAddress, or --base-address on the command line`,
  )
}

export async function* walkChain(read: ReadPair, baseAddress: number | undefined): AsyncGenerator<FoundModel> {
  let start = (await findMarker(read, baseAddress === undefined ? usualBases : [baseAddress])) + 2
  while (start + 2 <= 0x10000) {
    const header = await readIfPresent(read, start)
    const id = header?.readUInt16BE() ?? endOfChain
    if (!header || id === endOfChain || id === 0) return
    const end = start + 2 + header.readUInt16BE(2)
    yield { id, start, end: Math.min(end, 0x10000) }
    start = end
  }
}

async function checkCounts(read: ReadPair, model: FoundModel, { counts = [] }: ModelChoice): Promise<FoundModel> {
  for (const { offset, value } of counts) {
    const actual = (await read(model.start + offset - 1)).readUInt16BE(2)
    if (actual === value) continue
    throw notFound(
      `SunSpec model ${model.id} has the count ${actual} at offset ${offset}, but the file is for ${value}`,
    )
  }
  return model
}

/** Walks the chain as far as the model that is meant. */
export async function findModel(
  read: ReadPair,
  choice: ModelChoice,
  { baseAddress, sunspecInstance }: { baseAddress: number | undefined; sunspecInstance: number },
): Promise<FoundModel> {
  const { ids, instance = sunspecInstance } = choice.before ?? choice
  const seen: FoundModel[] = []
  let matches = 0
  for await (const model of walkChain(read, baseAddress)) {
    if (ids.includes(model.id) && ++matches === instance) {
      const found = choice.before ? seen.findLast(({ id }) => choice.ids.includes(id)) : model
      if (found) return checkCounts(read, found, choice)
      throw notFound(`the device has no SunSpec model ${choice.ids.join(' or ')} before its model ${model.id}`)
    }
    seen.push(model)
  }
  const wanted = `${instance > 1 ? `instance ${instance} of ` : ''}SunSpec model ${ids.toSorted().join(' or ')}`
  const files = [...new Set(seen.flatMap(({ id }) => shippedFileFor(id) ?? []))]
  const advice = files.length > 0 ? `. These files read them: ${files.join(', ')}` : ''
  throw notFound(`the device has no ${wanted}. Its models: ${seen.map(({ id }) => id).join(', ') || 'none'}${advice}`)
}
