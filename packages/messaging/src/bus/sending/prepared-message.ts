import rhea from 'rhea'
import { encodeMessage, type OutgoingMessage } from '../../client/sending/wire-form.js'
import { splitSections } from '../../model/amqp/sections.js'
import { checkEntityName } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import type { Properties } from '../../model/messages/properties.js'

/** A checked message, with its id and trace fixed. Store every member; any later release can send it. */
export interface PreparedMessage {
  /** 1: `bytes` is one AMQP 1.0 message, with its headers. */
  format: number
  /** The queue or topic. */
  path: string
  messageId: string
  /** For keeping a session's messages in order. Sending does not read it. */
  sessionId?: string
  bytes: Uint8Array
}

/** `refused` will never be accepted as it is. `unconfirmed` may or may not be stored, and should be sent again. */
export type PreparedResult = { status: 'sent' } | { status: 'refused' | 'unconfirmed'; error: unknown }

export const standardMessageBytes = 262_144

export function toPrepared(path: string, message: OutgoingMessage, maxMessageBytes: number): PreparedMessage {
  const bytes = encodeMessage(message)
  if (!(bytes.length <= maxMessageBytes))
    throw messagingError(
      'MESSAGE_TOO_LARGE',
      `The message for "${path}" has ${bytes.length} bytes, and the limit is ${maxMessageBytes}. Raise maxMessageBytes if the entity takes more.`,
    )
  return { format: 1, path, messageId: String(message.messageId), sessionId: message.sessionId, bytes }
}

/** Reads a stored message, and throws if it cannot be one. */
export function readPrepared({ format, path, bytes }: PreparedMessage): { body: Buffer; properties: Properties } {
  if (format !== 1)
    throw messagingError('INVALID_MESSAGE', `A prepared message has the format ${format}, and this release reads 1`)
  checkEntityName(path, 'queue or topic')
  try {
    const encoded = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    if (splitSections(encoded).body.length !== 1) throw new RangeError('It has no body')
    const { body, application_properties: properties = {} } = rhea.message.decode(encoded) as unknown as {
      body: { content: Buffer }
      application_properties?: Properties
    }
    return { body: body.content, properties }
  } catch (error) {
    throw messagingError('INVALID_MESSAGE', `The bytes of a prepared message for "${path}" are damaged`, error)
  }
}
