import { isUtf8 } from 'node:buffer'
import type { ReceivedMessage } from '../../model/messages/received-message.js'

export interface MessageView extends Omit<ReceivedMessage, 'bytes'> {
  sizeBytes: number
  body: string
  /** `base64` when the body is not UTF-8. */
  bodyEncoding: 'utf8' | 'base64'
}

/** A message in a form that survives JSON. The body stays text, unparsed, so that no digit of it is rounded. */
export function toMessageView({ bytes, ...headers }: ReceivedMessage): MessageView {
  const bodyEncoding = isUtf8(bytes) ? 'utf8' : 'base64'
  return { ...headers, sizeBytes: bytes.length, bodyEncoding, body: bytes.toString(bodyEncoding) }
}
