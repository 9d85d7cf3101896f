import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2Stream } from 'node:http2'

// Node's HTTP/2 request and response imitate those of HTTP/1. These are the places where they differ.

const streamOf = (message: object): Http2Stream | undefined => (message as { stream?: Http2Stream }).stream

export const isHttp2 = (request: IncomingMessage): boolean => request.httpVersionMajor === 2

/** Whether a body follows whose length was not declared. */
export function hasOpenBody(request: IncomingMessage): boolean {
  if (!isHttp2(request)) return request.headers['transfer-encoding'] !== undefined
  return request.headers['content-length'] === undefined && !streamOf(request)?.endAfterHeaders
}

export function isDestroyed(response: ServerResponse): boolean {
  return response.destroyed || streamOf(response)?.destroyed === true
}

/** Whether the application ended the response, and it went out. HTTP/2 also counts a reset stream as finished. */
export function wasSent(response: ServerResponse): boolean {
  return response.writableFinished && streamOf(response)?.aborted !== true
}

/** Ends a response so that the client sees it fail. Without an error, HTTP/2 would close the stream as complete. */
export function cutShort(request: IncomingMessage, response: ServerResponse): void {
  response.destroy(isHttp2(request) ? new Error('The response was cut short') : undefined)
}

export function schemeOf(request: IncomingMessage): string {
  return (request.socket as { encrypted?: boolean } | undefined)?.encrypted ? 'https' : 'http'
}
