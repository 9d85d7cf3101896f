import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { messageOf } from '@keelson/core'
import { stalled, storageError } from '../errors.js'

export interface Expectation {
  /** Names the file in messages. */
  name: string
  length: number
  hash: string | undefined
  idleTimeoutMs: number
}

/** Gives exactly the expected bytes, or fails before the last of them, so that no reader takes a bad file for a whole one. */
export function checkedStream(body: Readable, { name, length, hash, idleTimeoutMs }: Expectation): Readable {
  const chunks: AsyncIterator<Buffer, undefined> = body.on('error', () => {})[Symbol.asyncIterator]()
  const digest = hash === undefined ? undefined : createHash('sha256')
  let received = 0

  async function pull(): Promise<Buffer | undefined> {
    // The timer runs only while bytes are wanted, so a slow reader is no stall.
    const timer = setTimeout(() => stream.destroy(stalled(`Reading ${name}`, idleTimeoutMs)), idleTimeoutMs)
    try {
      return (await chunks.next()).value
    } catch (error) {
      throw storageError(
        'UNAVAILABLE',
        `Reading ${name} broke off after ${received} of ${length} bytes: ${messageOf(error)}`,
      )
    } finally {
      clearTimeout(timer)
    }
  }

  async function forward(): Promise<void> {
    const chunk = await pull()
    if (chunk) {
      received += chunk.length
      digest?.update(chunk)
      if (received < length) return void stream.push(chunk)
    }
    if (received !== length || (chunk && (await pull()))) {
      throw storageError('UNAVAILABLE', `Reading ${name} did not give the ${length} bytes that were announced`)
    }
    if (digest && digest.digest('hex') !== hash?.toLowerCase()) {
      throw storageError('CORRUPT', `The bytes of ${name} do not match its stored SHA-256`)
    }
    if (chunk) stream.push(chunk)
    stream.push(null)
  }

  const stream: Readable = new Readable({
    read: () => void forward().catch((error: Error) => stream.destroy(error)),
    destroy(error, done) {
      body.destroy()
      done(error)
    },
  })
  // A deadline can pass before the caller listens. `pipeline` and `for await` still report it.
  return stream.on('error', () => {})
}
