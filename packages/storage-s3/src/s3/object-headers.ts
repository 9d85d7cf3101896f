import type { IncomingHttpHeaders } from 'node:http'
import type { Entries, ObjectInfo } from '../driver.js'
import { foldName, metadataKeys, percentDecode, percentEncode, plainHeaders } from '../naming/metadata.js'

const prefix = 'x-amz-meta-'

export function toHeaders(entries: Entries): Record<string, string> {
  const headers: Record<string, string> = {}
  for (const [name, value] of entries) {
    if (name === metadataKeys.contentType || plainHeaders.includes(name)) headers[name] = value
    else headers[prefix + percentEncode(name)] = percentEncode(value)
  }
  return headers
}

export const quoteEtag = (etag = ''): string => (/^(W\/)?"/.test(etag) ? etag : `"${etag}"`)

export function fromHeaders(headers: IncomingHttpHeaders): ObjectInfo {
  const entries = new Map<string, string>()
  for (const [name, value] of Object.entries(headers)) {
    if (typeof value !== 'string') continue
    if (name.startsWith(prefix)) entries.set(foldName(percentDecode(name.slice(prefix.length))), percentDecode(value))
    else if (plainHeaders.includes(name)) entries.set(name, value)
  }
  const type = headers['content-type']
  if (type) entries.set(metadataKeys.contentType, type.includes('/') ? type : percentDecode(type))
  return {
    size: Number(headers['content-range']?.split('/')[1] ?? headers['content-length']),
    etag: quoteEtag(headers.etag),
    lastModified: new Date(headers['last-modified'] ?? 0),
    entries,
  }
}
