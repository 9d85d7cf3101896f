import type { Content } from '../body/content.js'
import { officeTypes } from './type-definitions.js'

const mostDirectoryBytes = 8 * 2 ** 20

async function readDirectory(content: Content): Promise<Buffer | undefined> {
  const tail = await content.read(Math.max(0, content.size - 66_000), 66_000)
  const end = tail.lastIndexOf('PK\x05\x06', -22, 'latin1')
  if (end < 0) return undefined
  const zip64 = tail.lastIndexOf('PK\x06\x06', end, 'latin1')
  const [size, offset] =
    zip64 >= 0 && zip64 + 56 <= end && tail.toString('latin1', end - 20, end - 16) === 'PK\x06\x07'
      ? [Number(tail.readBigUInt64LE(zip64 + 40)), Number(tail.readBigUInt64LE(zip64 + 48))]
      : [tail.readUInt32LE(end + 12), tail.readUInt32LE(end + 16)]
  return offset < content.size ? content.read(offset, Math.min(size, mostDirectoryBytes)) : undefined
}

function* entryNames(directory: Buffer): Generator<string> {
  for (let at = 0; at + 46 <= directory.length && directory.readUInt32LE(at) === 0x02014b50;) {
    const nameEnd = at + 46 + directory.readUInt16LE(at + 28)
    yield directory.toString('latin1', at + 46, nameEnd)
    at = nameEnd + directory.readUInt16LE(at + 30) + directory.readUInt16LE(at + 32)
  }
}

/**
 * Tells Word, Excel and PowerPoint files from other zips by the directory at their end. file-type scans from the front and
 * gives up after 1 MiB, so it takes a large streamed document for a plain zip.
 */
export async function inspectOfficeZip(content: Content): Promise<string | undefined> {
  const directory = await readDirectory(content)
  if (!directory) return undefined
  let type: string | undefined
  let hasManifest = false
  for (const name of entryNames(directory)) {
    if (name === '[Content_Types].xml') hasManifest = true
    else if (/^word\/document\d*\.xml$/.test(name)) type = officeTypes.docx
    else if (/^xl\/workbook\.(xml|bin)$/.test(name)) type = officeTypes.xlsx
    else if (name === 'ppt/presentation.xml') type = officeTypes.pptx
    else if (name === 'visio/document.xml') type = officeTypes.vsdx
  }
  return hasManifest ? type : undefined
}
