import type { IncomingMessage, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { toFetchRequest } from './fetch-request.js'
import { isDestroyed } from './protocol.js'

/** A Fetch handler, which may also answer without a promise. */
export type MountedHandler = (request: Request) => Response | Promise<Response>

/** Runs a Fetch handler on a Node request, with back-pressure both ways. Rejects with what the handler or its body throws. */
export async function serveFetch(
  handler: MountedHandler,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { status, headers, body } = await handler(toFetchRequest(request, response))
  if (isDestroyed(response) || response.headersSent) return body?.cancel()

  response.statusCode = status
  for (const [name, value] of headers) {
    if (name === 'set-cookie' || name === 'vary') response.appendHeader(name, value)
    else response.setHeader(name, value)
  }
  if (!body || request.method === 'HEAD') {
    response.end()
    return body?.cancel()
  }
  const source = Readable.fromWeb(body)
  // An event stream may be silent for a long time. An error's head waits, in case its body turns out to be empty.
  if (status < 400) response.flushHeaders()
  await pipeline(source, response)
}
