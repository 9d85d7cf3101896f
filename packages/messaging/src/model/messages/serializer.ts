import { parseJson } from './exact-json.js'

/** Turns bodies into bytes and back, for one content type. */
export interface Serializer {
  /** The default content type of what it writes. */
  contentType: string
  serialize(value: unknown): Uint8Array
  /** Throwing makes the message poison. */
  deserialize(bytes: Buffer, headers: { contentType?: string }): unknown
}

// It drops a leading byte-order mark, which .NET writers often add, and refuses bytes that are not UTF-8.
const utf8 = new TextDecoder('utf-8', { fatal: true })

/** It refuses an integer that a number would round. */
export const jsonSerializer: Serializer = {
  contentType: 'application/json',
  serialize(value) {
    const json: string | undefined = JSON.stringify(value)
    if (json === undefined) throw new TypeError(`${typeof value} has no JSON form`)
    return Buffer.from(json)
  },
  deserialize: (bytes): unknown => parseJson(utf8.decode(bytes)),
}
