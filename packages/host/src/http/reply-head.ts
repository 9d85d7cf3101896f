import type { ServerResponse } from 'node:http'
import type { ErrorReply } from '@keelson/core'

export const jsonType = 'application/json; charset=utf-8'

/** These describe the body that the handler meant to send. */
export const staleHeaders = [
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-length',
  'etag',
  'last-modified',
  'transfer-encoding',
] as const

/** Sets the status and headers of an error reply, and returns the body to send. */
export function setReplyHead(response: ServerResponse, { status, headers, body }: ErrorReply): string {
  const text = JSON.stringify(body)
  for (const name of staleHeaders) response.removeHeader(name)
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
  response.statusCode = status
  // HTTP/2 has no status message, and warns of any use of it.
  if (response.req?.httpVersionMajor !== 2) response.statusMessage = ''
  response.setHeader('content-type', jsonType)
  response.setHeader('content-length', Buffer.byteLength(text))
  return text
}
