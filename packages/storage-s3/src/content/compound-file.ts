import type { Content } from '../body/content.js'
import { officeTypes } from './type-definitions.js'

const typeByStream = new Map<string, string>([
  ['worddocument', officeTypes.doc],
  ['workbook', officeTypes.xls],
  ['book', officeTypes.xls],
  ['powerpoint document', officeTypes.ppt],
  ['__properties_version1.0', officeTypes.msg],
  ['encryptedpackage', officeTypes.encrypted],
])

const entryBytes = 128
const firstSpecialSector = 0xfffffffa
/** Bounds the work on a file whose chains loop. */
const mostSectors = 4096

/** Throws a RangeError where the file points beyond its end. */
async function readDirectory(content: Content): Promise<Buffer> {
  const header = await content.read(0, 512)
  const sectorBytes = header.readUInt16LE(30) === 12 ? 4096 : 512
  const perSector = sectorBytes / 4
  const numberAt = async (sector: number, index: number): Promise<number> =>
    (await content.read((sector + 1) * sectorBytes + index * 4, 4)).readUInt32LE(0)

  // The header lists the first 109 sectors of the allocation table, and a chain of sectors lists the rest.
  const listSectors = [header.readUInt32LE(68)]
  async function tableSector(index: number): Promise<number> {
    if (index < 109) return header.readUInt32LE(76 + index * 4)
    const hops = Math.floor((index - 109) / (perSector - 1))
    while (listSectors.length <= hops) listSectors.push(await numberAt(listSectors.at(-1) ?? 0, perSector - 1))
    return numberAt(listSectors[hops] ?? 0, (index - 109) % (perSector - 1))
  }

  const sectors: Buffer[] = []
  let sector = header.readUInt32LE(48)
  while (sector < firstSpecialSector && (sector + 1) * sectorBytes < content.size && sectors.length < mostSectors) {
    sectors.push(await content.read((sector + 1) * sectorBytes, sectorBytes))
    sector = await numberAt(await tableSector(Math.floor(sector / perSector)), sector % perSector)
  }
  return Buffer.concat(sectors)
}

/** Only the top level counts: a Word file can hold a workbook further down. */
function* topLevelNames(directory: Buffer): Generator<string> {
  const entries = new Set([directory.readUInt32LE(76)])
  for (const index of entries) {
    const entry = directory.subarray(index * entryBytes, (index + 1) * entryBytes)
    if (entry.length < entryBytes) continue
    yield entry.toString('utf16le', 0, Math.min(64, entry.readUInt16LE(64) - 2)).toLowerCase()
    entries.add(entry.readUInt32LE(68)).add(entry.readUInt32LE(72))
  }
}

/** Older Office files share their container with Windows installers, so the streams inside decide. */
export async function inspectCompoundFile(content: Content): Promise<string> {
  try {
    for (const name of topLevelNames(await readDirectory(content))) {
      const type = typeByStream.get(name)
      if (type) return type
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
  }
  return 'application/x-cfb'
}
