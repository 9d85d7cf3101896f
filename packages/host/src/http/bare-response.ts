import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http'
import { statusReply } from '@keelson/core'
import { setReplyHead } from './reply-head.js'

type Method = (...args: unknown[]) => unknown
type Methods = Record<'writeHead' | 'flushHeaders' | 'write' | 'end', Method>

/** Gives the error body to a response that ends with one of `statuses` and says nothing else. */
export function fillBareResponse(
  request: IncomingMessage,
  response: ServerResponse,
  statuses: readonly number[],
): void {
  const methods = response as unknown as Methods
  const { writeHead, flushHeaders, write, end } = methods
  let isSending = false

  const sending =
    (method: Method): Method =>
    (...args) => {
      isSending = true
      return method.apply(response, args)
    }
  methods.flushHeaders = sending(flushHeaders)
  methods.write = sending(write)

  // Node fixes the head in writeHead, before anyone knows whether a body follows. Such a head waits for the first write.
  methods.writeHead = (...args) => {
    if (isSending || !statuses.includes(Number(args[0])) || args.some(Array.isArray))
      return writeHead.apply(response, args)
    holdHead(response, args)
    return response
  }

  methods.end = (...args) => {
    const mayFill = !isSending && !response.headersSent && statuses.includes(response.statusCode)
    isSending = true
    if (!mayFill || !isBare(request, response, args[0])) return end.apply(response, args)
    const body = setReplyHead(response, statusReply(response.statusCode, request))
    return end.call(
      response,
      body,
      'utf8',
      args.find((argument) => typeof argument === 'function'),
    )
  }
}

function holdHead(response: ServerResponse, [status, ...rest]: unknown[]): void {
  response.statusCode = Number(status)
  for (const argument of rest) {
    if (typeof argument === 'string') response.statusMessage = argument
    else for (const [name, value] of Object.entries(argument ?? {})) response.setHeader(name, value as string)
  }
}

function isBare(request: IncomingMessage, response: ServerResponse, chunk: unknown): boolean {
  if (typeof chunk !== 'string' && !Buffer.isBuffer(chunk) && !(chunk instanceof Uint8Array)) {
    // A framework leaves out the body of a HEAD response, but still describes it.
    return request.method !== 'HEAD' || !response.hasHeader('content-type')
  }
  // Express's sendStatus sends the name of the status as text.
  const name = STATUS_CODES[response.statusCode] ?? ''
  return chunk.length === 0 || (chunk.length === name.length && Buffer.from(chunk).toString() === name)
}
