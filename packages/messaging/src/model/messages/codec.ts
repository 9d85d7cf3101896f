import type { Schema } from '../entities/entities.js'
import type { Properties } from './properties.js'

/** What a codec can see of a message. */
export interface WireMessage {
  messageId: string
  bytes: Buffer
  contentType?: string
  contentEncoding?: string
  subject?: string
  properties: Properties
}

/** What a codec has read from a message: the type that it names, and a way to get its body. */
export interface DecodedMessage {
  /** The message type, or several with the most specific first. Default: `x-message-type`, or else the subject. */
  type?: string | readonly string[]
  /** Called once a handler is chosen, with its schema, which then checks the result. Throwing makes the message poison. */
  body(schema?: Schema): unknown
}

/** What is known of a message that is being sent. */
export interface MessageDetails {
  kind: 'queue' | 'topic'
  path: string
  type?: string
  schema?: Schema
  messageId: string
  subject?: string
  correlationId?: string
  replyTo?: string
  /** As the sender gave it. */
  contentType?: string
  properties: Readonly<Properties>
}

/** The bytes that a codec made of a body, and the headers that describe them. */
export interface EncodedBody {
  bytes: Uint8Array
  contentType?: string
  contentEncoding?: string
  /** Added to the message. They outrank the sender's own, which may have been passed on from another message. */
  properties?: Properties
}

/** The wire format of one entity, in both directions. `@keelson/messaging/codecs` has the common ones. */
export interface Codec {
  /** The handlers of one entity must use codecs of the same name. */
  readonly name: string
  /** Throwing makes the message poison. */
  decode(message: WireMessage): DecodedMessage
  encode(body: unknown, details: MessageDetails): EncodedBody
  /** The id that stays the same over every transmission, where the format has its own. It is `context.originalMessageId`. */
  identify?(message: WireMessage): string | undefined
}
