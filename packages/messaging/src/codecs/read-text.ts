import type { WireMessage } from '../model/messages/codec.js'
import { unwrapDataContract } from './data-contract.js'

const utf8 = new TextDecoder('utf-8', { fatal: true })

function charsetOf(bytes: Buffer, contentType: string | undefined, isJson: boolean): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  // .NET's Encoding.Unicode.GetBytes writes no byte-order mark, but JSON starts with ASCII and never holds a zero byte.
  if (isJson && bytes[1] === 0) return 'utf-16le'
  return /;\s*charset="?([\w-]+)/i.exec(contentType ?? '')?.[1]
}

/** A body as text, whatever its encoding or wrapper. Throws on bytes that are not of that encoding. */
export function readText({ bytes, contentType }: Pick<WireMessage, 'bytes' | 'contentType'>, isJson = false): string {
  const unwrapped = unwrapDataContract(bytes)
  if (unwrapped) return utf8.decode(unwrapped)
  const charset = charsetOf(bytes, contentType, isJson)
  return (charset ? new TextDecoder(charset, { fatal: true }) : utf8).decode(bytes)
}
