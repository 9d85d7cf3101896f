import { fileTypeFromBuffer } from 'file-type'
import type { Content } from '../body/content.js'
import { inspectCompoundFile } from './compound-file.js'
import { inspectOfficeZip } from './office-zip.js'
import { decodeText, decodeUnmarkedUtf16, typeOfText } from './text.js'

/** Names the type of the bytes, or gives undefined when it does not know them. */
export type ContentInspector = (content: Content) => string | undefined | Promise<string | undefined>

const sampleBytes = 65_536

/** The default inspector. It reads the first 64 KiB, and the directory of a zip or older Office file. */
export async function inspectContent(content: Content): Promise<string | undefined> {
  if (content.size === 0) return undefined
  const head = await content.read(0, sampleBytes)
  if (/^(\xef\xbb\xbf)?\s*%PDF-\d/.test(head.toString('latin1', 0, 1024))) return 'application/pdf'

  // Text comes first: file-type takes UTF-16 for MP3, and CSV that starts with "BM" or "MZ" for a bitmap or a program.
  const text = decodeText(head)
  if (text !== undefined) return typeOfText(text)

  const magic = head.toString('hex', 0, 8)
  if (magic === 'd0cf11e0a1b11ae1') return inspectCompoundFile(content)
  const isZip = magic.startsWith('504b0304')
  const type = (isZip ? await inspectOfficeZip(content) : undefined) ?? (await bySignature(head))
  if (type) return type
  if (isZip) return 'application/zip'
  // A TIFF's directory can lie beyond the sample.
  if (/^(49492a00|4d4d002a)/.test(magic)) return 'image/tiff'
  if (await isUntidyMp3(head)) return 'audio/mpeg'
  const wide = decodeUnmarkedUtf16(head)
  return wide === undefined ? undefined : typeOfText(wide)
}

/** Some encoders and tag editors leave zeros before the first frame, or misstate the length of their tag. */
async function isUntidyMp3(head: Buffer): Promise<boolean> {
  if (head[0] === 0x49 && /^4944330[234]00/.test(head.toString('hex', 0, 5))) return true
  if (head[0] !== 0) return false
  const start = head.findIndex((byte) => byte !== 0)
  return start > 0 && (await bySignature(head.subarray(start))) === 'audio/mpeg'
}

async function bySignature(head: Buffer): Promise<string | undefined> {
  try {
    return (await fileTypeFromBuffer(head))?.mime
  } catch {
    // A container that is damaged, or cut off by the sample, is simply not recognised.
    return undefined
  }
}
