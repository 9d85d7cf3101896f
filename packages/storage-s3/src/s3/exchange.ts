import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http'
import https from 'node:https'

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>

const ignore = (): void => {}

async function writeAll(request: ClientRequest, chunks: Chunks): Promise<void> {
  let wake = ignore
  request.once('close', () => wake())
  let left = Number(request.getHeader('content-length'))
  for await (const chunk of chunks) {
    if (request.destroyed) return
    left -= chunk.length
    // Waiting for the write itself, not for `drain`, is what lets the source use its buffer again.
    await new Promise<void>((resolve) => {
      wake = resolve
      // Ending with the last chunk sends a small request in one write.
      if (left === 0) request.end(chunk, resolve)
      else request.write(chunk, () => resolve())
    })
  }
  if (!request.writableEnded) request.end()
}

/** One HTTP request. The signal also cuts the response's body. The idle limit ends with the response's headers. */
export function exchange(
  options: RequestOptions,
  chunks: Chunks | undefined,
  idleTimeoutMs: number,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted()
    const request = (options.protocol === 'https:' ? https : http).request({ ...options, timeout: idleTimeoutMs })
    const onAbort = (): void => void request.destroy()
    const onIdle = (): void => void request.destroy(new Error(`no answer for ${idleTimeoutMs} ms`))
    signal.addEventListener('abort', onAbort)
    request.on('close', () => signal.removeEventListener('abort', onAbort))
    request.on('error', reject).on('timeout', onIdle)
    request.on('response', (response) => {
      request.off('timeout', onIdle)
      // A server that refuses early has not read the body, so the connection is of no further use.
      if (chunks && (response.statusCode ?? 0) >= 300)
        response.once('end', () => request.writableFinished || request.destroy())
      resolve(response.on('error', ignore))
    })
    if (chunks) writeAll(request, chunks).catch((error: Error) => request.destroy(error))
    else request.end()
  })
}

/** A page of 1,000 of the longest keys takes about 3 MiB. */
const longestText = 16 * 2 ** 20

/** The body of an answer that is no file. */
export function readText(response: IncomingMessage, idleTimeoutMs: number): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = ''
    const fail = (reason: string): void => void response.destroy(new Error(reason))
    // The socket still has the idle limit of its request.
    response.on('timeout', () => fail(`its answer stalled for ${idleTimeoutMs} ms`))
    response.setEncoding('utf8').on('data', (chunk: string) => {
      if ((text += chunk).length > longestText) fail('its answer is too long to be from S3')
    })
    response.on('end', () => resolve(text)).on('error', reject)
  })
}
