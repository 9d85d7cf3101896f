import { finished, type Readable } from 'node:stream'
import { storageError } from '../errors.js'
import type { Source } from './source.js'

/** By shape, as the package readable-stream has classes of its own. */
export function isNodeStream(body: object): body is Readable {
  const { read, on, pipe } = body as Partial<Readable>
  return typeof read === 'function' && typeof on === 'function' && typeof pipe === 'function'
}

/** A server's request, or a part of a form. busboy, on which the form parsers build, marks its parts with `truncated`. */
const sharesConnection = (stream: Readable): boolean =>
  'truncated' in stream || ('httpVersion' in stream && 'method' in stream && Boolean(stream.method))

/** Takes hold of the stream at once, so that no byte or error passes while the caller waits for something else. */
export function fromNodeStream(stream: Readable): Source {
  if (stream.readableDidRead && stream.readableEnded) {
    throw storageError('INVALID_ARGUMENT', 'The body is a stream that has already been read, perhaps by a body parser')
  }
  let outcome: { error?: Error | null } | undefined
  let wake = (): void => {}
  if (stream.readableDidRead && stream.readableFlowing) {
    const message = 'The body is a flowing stream whose first bytes are gone. Pause it until it is passed on'
    outcome = { error: storageError('INVALID_ARGUMENT', message) }
  }
  const onReadable = (): void => wake()
  // This listener stops the flow. Listeners to `data` still see each chunk as it is read.
  stream.on('readable', onReadable)
  finished(stream, { writable: false }, (error) => {
    outcome ??= { error }
    wake()
  })

  return {
    async next() {
      for (;;) {
        if (outcome?.error) throw outcome.error
        // A parser that reaches its limit ends the stream as if it were whole.
        if ('truncated' in stream && stream.truncated === true) {
          throw storageError('TOO_LARGE', 'The form parser cut the file off at its own limit, which is limits.fileSize')
        }
        if (outcome) return { done: true }
        const value: unknown = stream.destroyed ? null : stream.read()
        if (value !== null) return { value }
        await new Promise<void>((resolve) => (wake = resolve))
      }
    },
    cancel() {
      stream.off('readable', onReadable)
      // Destroying it would cut off the rest of the form, and the connection that the 413 or 422 has to go out on.
      if (sharesConnection(stream)) setImmediate(() => stream.resume())
      else stream.destroy()
    },
  }
}
