import { stalled, storageError } from '../errors.js'
import type { FileBody } from './content.js'
import { fromNodeStream, isNodeStream } from './node-stream.js'

const ignore = (): void => {}

/** A body of any kind, behind one way to read it and one way to give it up. */
export interface Source {
  /** Set when the whole body is in memory. */
  bytes?: Buffer
  size?: number
  next(): Promise<{ done?: boolean; value?: unknown }>
  cancel(): void
}

function toBytes(value: unknown): Buffer | undefined {
  if (typeof value === 'string') return Buffer.from(value)
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  return value instanceof ArrayBuffer ? Buffer.from(value) : undefined
}

function fromIterator(iterator: AsyncIterator<unknown> | Iterator<unknown>): Source {
  return { next: async () => iterator.next(), cancel: () => void Promise.resolve(iterator.return?.()).catch(ignore) }
}

function fromWebStream(stream: ReadableStream<unknown>): Source {
  if (stream.locked) throw storageError('INVALID_ARGUMENT', 'The body is a stream that something else is reading')
  const reader = stream.getReader()
  return { next: () => reader.read(), cancel: () => void reader.cancel().catch(ignore) }
}

export function openSource(body: FileBody): Source {
  const bytes = toBytes(body)
  if (bytes) return { ...fromIterator([bytes].values()), bytes, size: bytes.length }
  if (body instanceof Blob) return { ...fromWebStream(body.stream()), size: body.size }
  if (body instanceof ReadableStream) return fromWebStream(body)
  if (typeof body === 'object' && body !== null) {
    if (isNodeStream(body)) return fromNodeStream(body)
    if (Symbol.asyncIterator in body) return fromIterator(body[Symbol.asyncIterator]())
  }
  throw storageError('INVALID_ARGUMENT', 'A body is a string, Buffer, Uint8Array, Blob, Node stream or web stream')
}

/** Rejects as soon as the signal aborts or the source stalls, even if the source never answers. */
export async function* chunksOf(source: Source, signal: AbortSignal, idleTimeoutMs: number): AsyncGenerator<Buffer> {
  let interrupt: (reason: unknown) => void = ignore
  const onAbort = (): void => interrupt(signal.reason)
  const timer = setTimeout(() => interrupt(stalled('The body', idleTimeoutMs)), idleTimeoutMs)
  signal.addEventListener('abort', onAbort)
  try {
    for (;;) {
      signal.throwIfAborted()
      timer.refresh()
      const { done, value } = await new Promise<Awaited<ReturnType<Source['next']>>>((resolve, reject) => {
        interrupt = reject
        source.next().then(resolve, reject)
      })
      if (done) return
      const chunk = toBytes(value)
      if (!chunk) throw storageError('INVALID_ARGUMENT', 'The body gave a chunk that is neither bytes nor text')
      yield chunk
    }
  } finally {
    clearTimeout(timer)
    signal.removeEventListener('abort', onAbort)
  }
}
