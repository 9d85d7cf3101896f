import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorReply, KeelsonError } from '@keelson/core'
import { setReplyHead } from './reply-head.js'

/** Closing a socket with unread data resets it, and the client would lose the 413. The rest is discarded for this long. */
const lingerMs = 2_000

/** Answers 413 as soon as the body is known to pass the limit. Returns false when that is known already. */
export function limitBody(request: IncomingMessage, response: ServerResponse, limitBytes: number): boolean {
  const declared = request.headers['content-length']
  let received = request.readableLength
  if (Number(declared ?? received) > limitBytes) {
    refuse(request, response, limitBytes)
    request.resume()
    return false
  }
  if (request.headers['transfer-encoding'] === undefined) return true

  // A "data" listener would start the stream before the application reads it, so the bytes are counted on their way in.
  const push = request.push.bind(request)
  request.push = (chunk: Buffer | null, encoding) => {
    received += chunk?.length ?? 0
    if (received <= limitBytes) return push(chunk, encoding)
    refuse(request, response, limitBytes)
    return true
  }
  return true
}

function refuse(request: IncomingMessage, response: ServerResponse, limitBytes: number): void {
  const error = new KeelsonError(`The request body is larger than ${limitBytes} bytes`, {
    code: 'PAYLOAD_TOO_LARGE',
    kind: 'too-large',
  })
  // Whoever is reading sees the body fail. It never ends, so half a body cannot pass for a whole one.
  request.push = () => true
  request.socket.once('close', () => request.destroy(error))
  if (response.headersSent) return void request.socket.destroy()

  response.setHeader('connection', 'close')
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
