import type { Readable } from 'node:stream'
import type { ByteRange } from '../driver.js'
import { failedWith, stalled, storageError } from '../errors.js'
import type { DownloadOptions, StoredFile } from '../storage.js'
import { decide, isConditional, type Outcome } from './conditions.js'
import { dispositionOf } from './presentation.js'

export interface Downloadable {
  stat(): Promise<StoredFile>
  open(range: ByteRange | undefined): Promise<{ file: StoredFile; stream: Readable }>
  idleTimeoutMs: number
}

function headersFor(file: StoredFile, { status, range }: Outcome, options: DownloadOptions): Headers {
  const headers = new Headers({
    etag: file.etag,
    'last-modified': file.lastModified.toUTCString(),
    'cache-control': options.cacheControl ?? 'private, no-cache',
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
  })
  if (status === 416) headers.set('content-range', `bytes */${file.size}`)
  if (status >= 300) return headers
  headers.set('content-type', file.contentType)
  headers.set('content-length', String(range ? range.end - range.start + 1 : file.size))
  headers.set('content-disposition', dispositionOf(file, options))
  if (range) headers.set('content-range', `bytes ${range.start}-${range.end}/${file.size}`)
  const encoding = file.metadata['content-encoding']
  if (encoding && /^[\w, -]+$/.test(encoding)) headers.set('content-encoding', encoding)
  return headers
}

/** A response that nobody starts to read gives its connection back. Node's `Readable.toWeb` would also buffer far ahead. */
function toWebStream(stream: Readable, idleTimeoutMs: number): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer, undefined> = stream[Symbol.asyncIterator]()
  const unread = setTimeout(() => stream.destroy(stalled('The download', idleTimeoutMs)), idleTimeoutMs).unref()
  stream.once('close', () => clearTimeout(unread))
  return new ReadableStream(
    {
      async pull(controller) {
        clearTimeout(unread)
        const { value } = await chunks.next()
        if (value) controller.enqueue(value)
        else controller.close()
      },
      cancel: () => void stream.destroy(),
    },
    { highWaterMark: 0 },
  )
}

/** Undefined when the file was replaced between deciding and opening. */
async function tryToAnswer(
  request: Request,
  source: Downloadable,
  options: DownloadOptions,
): Promise<Response | undefined> {
  const seen = request.method === 'HEAD' || isConditional(request.headers) ? await source.stat() : undefined
  const outcome: Outcome = seen ? decide(request, seen) : { status: 200 }
  const { status, range } = outcome
  if (seen && (request.method === 'HEAD' || status >= 300))
    return new Response(null, { status, headers: headersFor(seen, outcome, options) })

  const opened = await source.open(range).catch((error: unknown) => {
    if (!failedWith(error, 'RANGE_NOT_SATISFIABLE')) throw error
  })
  if (!opened) return undefined
  const { file, stream } = opened
  let response: Response | undefined
  try {
    if (seen && seen.etag !== file.etag) return undefined
    const headers = headersFor(file, outcome, options)
    return (response = new Response(toWebStream(stream, source.idleTimeoutMs), { status, headers }))
  } finally {
    if (!response) stream.destroy()
  }
}

/** The headers and the bytes always come from one version of the file. */
export async function answerDownload(
  request: Request,
  source: Downloadable,
  options: DownloadOptions,
): Promise<Response> {
  for (let tries = 0; tries < 4; tries++) {
    const response = await tryToAnswer(request, source, options)
    if (response) return response
  }
  throw storageError('UNAVAILABLE', 'The file kept changing while its download began')
}
