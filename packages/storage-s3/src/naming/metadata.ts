import type { Entries } from '../driver.js'
import { quote, storageError } from '../errors.js'
import { isWellFormed } from './names.js'

/** Dosaic's keys, which are a stored format. */
export const metadataKeys = {
  filename: 'original-filename',
  extension: 'original-file-extension',
  contentType: 'content-type',
  size: 'content-length',
  etag: 'etag',
  hash: 'hash',
} as const

/** Custom entries that S3 keeps as headers of their own, as Dosaic stores them. */
export const plainHeaders: readonly string[] = ['cache-control', 'content-disposition', 'content-encoding']

const reserved: readonly string[] = Object.values(metadataKeys)

/** AWS allows 2 KiB of names and values. The hash comes out of that. */
const mostBytes = 2048 - metadataKeys.hash.length - 64

/** As .NET's `Uri.EscapeDataString`, and as Signature Version 4 wants it. */
export function percentEncode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}

/** Older objects hold raw values, such as `100%.pdf`. */
export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Other programs keep other digests under the name `hash`. */
export const isSha256 = (value: unknown): value is string => typeof value === 'string' && /^[\da-f]{64}$/i.test(value)

/** What HTTP does to a percent-encoded header name. */
export const foldName = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

export function extensionOf(filename: string): string | undefined {
  return /\.[^./\\\s]+$/.exec(filename.slice(-256))?.[0]
}

export function customMetadata(entries: Entries): Record<string, string> {
  return Object.fromEntries([...entries].filter(([name]) => !reserved.includes(name)))
}

interface Description {
  filename?: string
  extension?: string
  metadata?: Readonly<Record<string, string>>
}

/** The entries that are known before the body is read. Both backends have S3's limits, so that a laptop finds the fault. */
export function toEntries({ filename, extension, metadata = {} }: Description): Map<string, string> {
  const entries = new Map<string, string>()
  for (const [given, value] of Object.entries(metadata)) {
    const name = foldName(given)
    if (!name || reserved.includes(name) || name.startsWith('x-amz-')) throw invalid(given, 'is a reserved name')
    if (entries.has(name)) throw invalid(given, 'is given twice, as names ignore letter case')
    if (plainHeaders.includes(name) && !/^[!-~]([ -~]*[!-~])?$/.test(value))
      throw invalid(given, 'is a header, and must be plain ASCII')
    entries.set(name, value)
  }
  if (filename) entries.set(metadataKeys.filename, filename)
  let bytes = 0
  const count = (name: string, value: unknown): void => {
    if (typeof value !== 'string' || !isWellFormed(name) || !isWellFormed(value))
      throw invalid(name, 'must be well-formed text')
    bytes += percentEncode(name).length + percentEncode(value).length
  }
  for (const [name, value] of entries) count(name, value)
  const dotted = extension ? extension.replace(/^\.?/, '.') : extensionOf(filename ?? '')
  if (dotted) {
    count(metadataKeys.extension, dotted)
    entries.set(metadataKeys.extension, dotted)
  }
  if (bytes > mostBytes) {
    throw storageError(
      'INVALID_METADATA',
      `The file name and metadata take ${bytes} bytes once percent-encoded, and ${mostBytes} fit`,
    )
  }
  return entries
}

function invalid(name: string, fault: string): Error {
  return storageError('INVALID_METADATA', `The metadata entry ${quote(name)} ${fault}`)
}
