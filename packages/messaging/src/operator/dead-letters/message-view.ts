import { isUtf8 } from 'node:buffer'
import type { ListedMessage } from './peek.js'

/** A message in a form that fits JSON, with its body as text or base64. */
export interface MessageView extends Omit<ListedMessage, 'bytes'> {
  sizeBytes: number
  body: string
  /** `base64` when the body is not UTF-8. */
  bodyEncoding: 'utf8' | 'base64'
}

/** A message in a form that survives JSON. The body stays text, unparsed, so that no digit of it is rounded. */
export function toMessageView({ bytes, ...headers }: ListedMessage): MessageView {
  const bodyEncoding = isUtf8(bytes) ? 'utf8' : 'base64'
  return { ...headers, sizeBytes: bytes.length, bodyEncoding, body: bytes.toString(bodyEncoding) }
}
