import { createHash } from 'node:crypto'
import { tmpdir } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { storageError, tooLarge } from '../errors.js'
import type { HashedContent } from './content.js'
import { chunksOf, type Source } from './source.js'
import { contentInMemory, Spool } from './spool.js'

export interface Reception {
  declaredSize: number | undefined
  maxBytes: number
  /** Default: the system's, which is slow to look up and so is left until a stream needs it. */
  folder: string | undefined
  idleTimeoutMs: number
  onReceived: (bytes: number) => void
}

const bytesPerTurn = 4 * 2 ** 20

async function hashWithoutBlocking(bytes: Buffer, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256')
  for (let at = 0; at < bytes.length; at += bytesPerTurn) {
    if (at > 0) await setImmediate(undefined, { signal })
    hash.update(bytes.subarray(at, at + bytesPerTurn))
  }
  return hash.digest('hex')
}

/** Takes in the whole body first: S3 fixes an object's metadata, which holds the hash, when its upload starts. */
export async function receive(source: Source, reception: Reception, signal: AbortSignal): Promise<HashedContent> {
  const { declaredSize, maxBytes, folder, idleTimeoutMs, onReceived } = reception
  const checkSize = (size: number, isWhole: boolean): void => {
    if (size > maxBytes) throw tooLarge(maxBytes)
    if (declaredSize === undefined || size === declaredSize || (size < declaredSize && !isWhole)) return
    throw storageError(
      'SIZE_MISMATCH',
      `The body has ${isWhole ? '' : 'at least '}${size} bytes, but its size was given as ${declaredSize}`,
    )
  }
  const knownSize = source.size ?? declaredSize
  if (knownSize !== undefined) checkSize(knownSize, true)
  if (source.bytes) return contentInMemory(source.bytes, await hashWithoutBlocking(source.bytes, signal))

  const hash = createHash('sha256')
  const spool = new Spool(folder || tmpdir())
  try {
    for await (const chunk of chunksOf(source, signal, idleTimeoutMs)) {
      checkSize(spool.size + chunk.length, false)
      hash.update(chunk)
      await spool.append(chunk)
      onReceived(spool.size)
    }
    checkSize(spool.size, true)
    return await spool.finish(hash.digest('hex'))
  } catch (error) {
    await spool.discard()
    throw error
  }
}
