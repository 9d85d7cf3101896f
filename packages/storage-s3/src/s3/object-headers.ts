import { isUtf8 } from 'node:buffer'
import type { IncomingHttpHeaders } from 'node:http'
import type { Entries, ObjectInfo } from '../driver.js'
import { foldName, isSha256, metadataKeys, percentDecode, percentEncode, plainHeaders } from '../naming/metadata.js'
import type { WriteOptions } from '../write-options.js'

const prefix = 'x-amz-meta-'

export function toHeaders(entries: Entries): Record<string, string> {
  const headers: Record<string, string> = {}
  for (const [name, value] of entries) {
    if (name === metadataKeys.contentType || plainHeaders.includes(name)) headers[name] = value
    else headers[prefix + percentEncode(name)] = percentEncode(value)
  }
  return headers
}

export function writeHeaders({ encryption, storageClass, tags }: WriteOptions): Record<string, string> {
  const headers: Record<string, string> = {}
  if (encryption) headers['x-amz-server-side-encryption'] = encryption.type
  if (encryption?.kmsKeyId) headers['x-amz-server-side-encryption-aws-kms-key-id'] = encryption.kmsKeyId
  if (encryption?.bucketKey !== undefined)
    headers['x-amz-server-side-encryption-bucket-key-enabled'] = String(encryption.bucketKey)
  if (storageClass) headers['x-amz-storage-class'] = storageClass
  const pairs = Object.entries(tags ?? {}).map((pair) => pair.map(percentEncode).join('='))
  if (pairs.length > 0) headers['x-amz-tagging'] = pairs.join('&')
  return headers
}

export const quoteEtag = (etag = ''): string => (/^(W\/)?"/.test(etag) ? etag : `"${etag}"`)

const encodedWord = /=\?utf-8\?([bq])\?([^?\s]*)\?=/gi

function bytesOfWord([, form = '', text = '']: RegExpMatchArray): Buffer {
  if (form.toLowerCase() === 'b') return Buffer.from(text, 'base64')
  const toByte = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16))
  return Buffer.from(text.replaceAll('_', ' ').replace(/=([\da-f]{2})/gi, toByte), 'latin1')
}

/** Amazon returns what is not ASCII in the form of RFC 2047. Other stores return its bytes, which Node reads as Latin-1. */
function decodeForeign(value: string): string {
  const words = [...value.matchAll(encodedWord)]
  const isEncoded = words.length > 0 && value.replace(encodedWord, '').trim() === ''
  const bytes = isEncoded ? Buffer.concat(words.map(bytesOfWord)) : Buffer.from(value, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : value
}

/** Older objects hold raw values, which give themselves away by a character that the encoder would have escaped. */
const decodeOwn = (value: string): string =>
  /^[\w.~!'()*%-]*$/.test(value) ? percentDecode(value) : decodeForeign(value)

export function fromHeaders(headers: IncomingHttpHeaders): ObjectInfo {
  const isOwn = isSha256(headers[prefix + metadataKeys.hash]) || prefix + metadataKeys.filename in headers
  const decode = isOwn ? decodeOwn : decodeForeign
  const entries = new Map<string, string>()
  for (const [name, value] of Object.entries(headers)) {
    if (typeof value !== 'string') continue
    if (name.startsWith(prefix)) entries.set(foldName(decode(name.slice(prefix.length))), decode(value))
    else if (plainHeaders.includes(name)) entries.set(name, value)
  }
  // This names the framing of an SDK's upload, which the store has taken off.
  const codings = headers['content-encoding']?.split(/\s*,\s*/)
  if (codings?.includes('aws-chunked')) {
    const others = codings.filter((coding) => coding !== 'aws-chunked')
    if (others.length > 0) entries.set('content-encoding', others.join(', '))
    else entries.delete('content-encoding')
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
