import { isUtf8 } from 'node:buffer'
import { isObject } from './user.js'

export type Fields = Record<string, unknown>

/** What a token says of itself: enough to refuse it or to choose its key, never to accept it. */
export interface CompactToken {
  header: Readonly<Fields>
  payload: Fields
  signed: Buffer
  /** Undefined unless it is spelt in the one canonical way. */
  signature: Buffer | undefined
}

/** Node's decoder skips what it does not understand, so only text that it writes back the same is taken. */
function decode(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64url')
  return bytes.toString('base64url') === text ? bytes : undefined
}

function decodeFields(text: string): Fields | undefined {
  const bytes = decode(text)
  if (!bytes || !isUtf8(bytes)) return undefined
  try {
    const value: unknown = JSON.parse(bytes.toString())
    return isObject(value) && !Array.isArray(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** All tokens of one key have the same header, and few keys are in use at a time. */
const headers = new Map<string, Fields | undefined>()
const maxHeaders = 64

function decodeHeader(text: string): Fields | undefined {
  if (!headers.has(text)) {
    if (headers.size >= maxHeaders) headers.clear()
    // A copy, because a slice would keep its whole token in memory.
    headers.set(Buffer.from(text).toString(), decodeFields(text))
  }
  return headers.get(text)
}

/** Gives undefined for what is not a JWT in compact form. */
export function readCompactToken(token: string): CompactToken | undefined {
  const first = token.indexOf('.')
  const last = token.lastIndexOf('.')
  if (first === last) return undefined
  const header = decodeHeader(token.slice(0, first))
  const payload = header && decodeFields(token.slice(first + 1, last))
  if (!header || !payload) return undefined
  return {
    header,
    payload,
    signed: Buffer.from(token.slice(0, last), 'latin1'),
    signature: decode(token.slice(last + 1)),
  }
}
