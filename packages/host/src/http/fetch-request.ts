import type { IncomingMessage, ServerResponse } from 'node:http'
import { KeelsonError, shareRequestState } from '@keelson/core'
import { hasOpenBody, isDestroyed, schemeOf, wasSent } from './protocol.js'
import { badRequest } from './routes.js'

/** Express shortens `url` under a mount path, and keeps the whole in `originalUrl`. */
export function originalUrlOf(request: IncomingMessage & { originalUrl?: string }): string {
  return request.originalUrl ?? request.url ?? '/'
}

/** The path alone, for a log. The query may hold a token. */
export function pathOf(request: IncomingMessage): string {
  return originalUrlOf(request).split('?', 1)[0] ?? '/'
}

/** The path and query of a request target, which a proxy may send as an absolute URL. */
export function targetOf(url: string): string {
  return url.startsWith('/') ? url : `/${url.replace(/^https?:\/\/[^/?]*\/?/i, '')}`
}

/** A Fetch request whose body streams from Node's, and whose signal aborts when the client leaves. */
export function toFetchRequest(request: IncomingMessage, response: ServerResponse): Request {
  const controller = new AbortController()
  const init = {
    method: request.method,
    body: bodyOf(request, response),
    duplex: 'half',
    signal: controller.signal,
  } as const
  let fetchRequest: Request
  try {
    fetchRequest = new Request(urlOf(request), { ...init, headers: headersOf(request) })
  } catch {
    throw badRequest('The request has a method, host or header that cannot be served')
  }
  shareRequestState(request, fetchRequest)
  const onClose = (): void => {
    // Naming the request keeps it alive. Once collected, it would no longer pass the abort on to its own signal.
    if (!wasSent(response) && !fetchRequest.signal.aborted) controller.abort()
  }
  if (isDestroyed(response)) onClose()
  else response.once('close', onClose)
  return fetchRequest
}

function urlOf(request: IncomingMessage): string {
  const { ':authority': authority, host = 'localhost' } = request.headers
  // Only the origin is taken from the Host header, and the target is appended as text, so neither can replace the other.
  const { origin } = new URL(`${schemeOf(request)}://${String(authority ?? host)}`)
  return origin + targetOf(originalUrlOf(request))
}

function headersOf({ headers }: IncomingMessage): [string, string][] {
  return Object.entries(headers).flatMap(([name, values = []]) =>
    // The pseudo-headers of HTTP/2 are in the method and the URL.
    (name.startsWith(':') ? [] : [values].flat()).map((value): [string, string] => [name, value]),
  )
}

function bodyOf(request: IncomingMessage, response: ServerResponse): ReadableStream<Uint8Array> | null {
  const { method, headers } = request
  const hasBody = hasOpenBody(request) || Number(headers['content-length']) > 0
  if (!hasBody || method === 'GET' || method === 'HEAD') return null
  if (request.readableDidRead) {
    throw new KeelsonError(
      'The request body was read before the Fetch handler got it. Mount it ahead of the body parser.',
      {
        code: 'HOST_BODY_ALREADY_READ',
        kind: 'internal',
      },
    )
  }
  // Readable.toWeb destroys the socket when the handler cancels the body, and the response with it.
  const chunks: AsyncIterator<Uint8Array, undefined> = request.iterator({ destroyOnReturn: false })
  const discardRest = (): void => void chunks.return?.().then(() => request.resume())
  response.once('finish', discardRest)
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next()
        if (!done) controller.enqueue(value)
        else if (request.readableEnded) controller.close()
        else controller.error(new Error('The response ended before the request body was read'))
      },
      cancel: discardRest,
    },
    { highWaterMark: 0 },
  )
}
