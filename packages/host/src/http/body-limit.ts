import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorReply, KeelsonError } from '@keelson/core'
import { cutShort, hasOpenBody, isHttp2 } from './protocol.js'
import { setReplyHead } from './reply-head.js'

/** Closing a socket with unread data resets it, and the client would lose the 413. The rest is discarded for this long. */
const lingerMs = 2_000

/** Whether the body is already known to pass the limit. If so, its connection ends with the answer, whoever gives it. */
export function isTooLarge(request: IncomingMessage, response: ServerResponse, limitBytes: number): boolean {
  if (!(Number(request.headers['content-length'] ?? request.readableLength) > limitBytes)) return false
  if (!isHttp2(request)) response.setHeader('connection', 'close')
  return true
}

/** Answers 413 for a body that `isTooLarge`, unless the application has refused the request for a reason of its own. */
export function refuseBody(request: IncomingMessage, response: ServerResponse, limitBytes: number): void {
  if (response.writableEnded) return void (request.push = () => true)
  refuse(request, response, limitBytes)
  request.resume()
}

/** Answers 413 as soon as a body of undeclared length passes the limit. */
export function limitOpenBody(request: IncomingMessage, response: ServerResponse, limitBytes: number): void {
  if (!hasOpenBody(request)) return
  let received = request.readableLength

  // A "data" listener would start the stream before the application reads it, so the bytes are counted on their way in.
  const push = request.push.bind(request)
  request.push = (chunk: Buffer | null, encoding) => {
    received += chunk?.length ?? 0
    if (received <= limitBytes) return push(chunk, encoding)
    refuse(request, response, limitBytes)
    return true
  }
}

function refuse(request: IncomingMessage, response: ServerResponse, limitBytes: number): void {
  const error = new KeelsonError(`The request body is larger than ${limitBytes} bytes`, {
    code: 'PAYLOAD_TOO_LARGE',
    kind: 'too-large',
  })
  // Whoever is reading sees the body fail. It never ends, so half a body cannot pass for a whole one.
  request.push = () => true
  request.socket.once('close', () => request.destroy(error))
  if (response.headersSent) return isHttp2(request) ? cutShort(request, response) : void request.socket.destroy()

  if (!isHttp2(request)) response.setHeader('connection', 'close')
  response.write(setReplyHead(response, errorReply(error, request)))
  const end = response.end.bind(response)
  ignoreFurtherWrites(response)
  if (request.complete) return void end()
  const timer = setTimeout(end, lingerMs)
  response.once('close', () => clearTimeout(timer))
  request.push = (chunk) => {
    if (chunk === null) end()
    return true
  }
}

/** A running handler may still answer. As when a client has left, that must not throw. */
function ignoreFurtherWrites(response: ServerResponse): void {
  for (const name of ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader', 'writeHead', 'write', 'end']) {
    Reflect.set(response, name, () => response)
  }
}
