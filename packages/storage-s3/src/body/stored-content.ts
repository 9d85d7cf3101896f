import type { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { ByteRange, Driver, ObjectInfo } from '../driver.js'
import { fileChanged, nameOf } from '../errors.js'
import type { FileLocation } from '../naming/file-id.js'
import { checkedStream } from './checked-stream.js'
import type { Content } from './content.js'

export interface StoredContent extends Content {
  stream(hash?: string): Promise<Readable>
}

/** One version of a stored file, read where it lies. A read fails once the file has been replaced. */
export function storedContent(
  { driver, idleTimeoutMs }: { driver: Driver; idleTimeoutMs: number },
  location: FileLocation,
  { size, etag }: ObjectInfo,
  signal: AbortSignal,
): StoredContent {
  async function open(range: ByteRange | undefined, length: number, hash?: string): Promise<Readable> {
    const { info, body } = await driver.open(location, range, signal)
    if (info.etag === etag) return checkedStream(body, { name: nameOf(location), length, hash, idleTimeoutMs })
    body.destroy()
    throw fileChanged(location)
  }
  return {
    size,
    stream: (hash) => open(undefined, size, hash),
    async read(start, wanted) {
      const length = Math.min(wanted, size - start)
      return length > 0 ? buffer(await open({ start, end: start + length - 1 }, length)) : Buffer.alloc(0)
    },
  }
}
