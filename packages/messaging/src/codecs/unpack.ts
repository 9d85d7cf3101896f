import { gunzipSync } from 'node:zlib'
import { codeOf } from '@keelson/core'
import type { WireMessage } from '../model/messages/codec.js'
import { JsonFormat } from './json-format.js'

export const defaultMaxBytes = 16 * 1024 * 1024

export const tooLarge = (maxBytes: number): Error =>
  new RangeError(`The body unpacks to more than ${maxBytes} bytes, the maxBytes of its codec`)

/** Senders mark gzip in many ways or none, so it is known by its first bytes. Any other message is returned as it is. */
export function unpack<Message extends Pick<WireMessage, 'bytes'>>(message: Message, maxBytes: number): Message {
  if (message.bytes[0] !== 0x1f || message.bytes[1] !== 0x8b) return message
  try {
    return { ...message, contentEncoding: undefined, bytes: gunzipSync(message.bytes, { maxOutputLength: maxBytes }) }
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(maxBytes) : error
  }
}

const exact = new JsonFormat({ largeIntegers: 'string' })

/** Reads the JSON of a handler's context, whose bytes are as they travelled, and so may be compressed. */
export const contextFormat: Pick<JsonFormat, 'parse'> = {
  parse: (message) => exact.parse(unpack(message, defaultMaxBytes)),
}
