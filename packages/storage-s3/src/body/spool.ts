import { randomUUID } from 'node:crypto'
import { open, unlink, type FileHandle } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '@keelson/core'
import { storageError } from '../errors.js'
import type { HashedContent } from './content.js'

const memoryBytes = 2 ** 20
const chunkBytes = 2 ** 18

export function contentInMemory(bytes: Buffer, hash: string): HashedContent {
  return {
    size: bytes.length,
    hash,
    read: async (position, length) => bytes.subarray(position, position + length),
    *chunks(start, end) {
      for (let at = start; at < end; at += chunkBytes) yield bytes.subarray(at, Math.min(end, at + chunkBytes))
    },
    release: async () => {},
  }
}

function contentInFile(file: FileHandle, size: number, hash: string): HashedContent {
  async function fill(buffer: Buffer, position: number): Promise<Buffer> {
    for (let filled = 0; filled < buffer.length;) {
      const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, position + filled)
      if (bytesRead === 0) throw storageError('DISK_FAILED', 'The temporary file of an upload was cut short')
      filled += bytesRead
    }
    return buffer
  }
  return {
    size,
    hash,
    read: (position, length) => fill(Buffer.alloc(Math.max(0, Math.min(length, size - position))), position),
    async *chunks(start, end) {
      const buffer = Buffer.allocUnsafe(Math.min(memoryBytes, end - start))
      for (let at = start; at < end; at += buffer.length) yield await fill(buffer.subarray(0, end - at), at)
    },
    release: () => file.close(),
  }
}

/** Holds a stream: its first MiB in memory, and a longer one in a file that has no name, so that even a crash leaves nothing. */
export class Spool {
  size = 0
  #buffer: Buffer = Buffer.alloc(0)
  #filled = 0
  /** Is being written while `#buffer` fills. */
  #spare: Buffer | undefined
  #writing: Promise<void> | undefined
  #file: FileHandle | undefined
  readonly #folder: string

  constructor(folder: string) {
    this.#folder = folder
  }

  /** Copies the chunk, so a source may use its buffer again. */
  async append(chunk: Buffer): Promise<void> {
    this.size += chunk.length
    if (this.#buffer.length < Math.min(this.size, memoryBytes)) {
      const larger = Buffer.allocUnsafe(Math.min(this.size * 2, memoryBytes))
      this.#buffer.copy(larger, 0, 0, this.#filled)
      this.#buffer = larger
    }
    for (let at = 0; at < chunk.length;) {
      if (this.#filled === memoryBytes) await this.#flush()
      const copied = chunk.copy(this.#buffer, this.#filled, at)
      this.#filled += copied
      at += copied
    }
  }

  async finish(hash: string): Promise<HashedContent> {
    if (this.#writing) {
      await this.#flush()
      await this.#writing
    }
    return this.#file
      ? contentInFile(this.#file, this.size, hash)
      : contentInMemory(this.#buffer.subarray(0, this.#filled), hash)
  }

  async discard(): Promise<void> {
    await this.#writing?.catch(() => {})
    await this.#file?.close()
  }

  async #flush(): Promise<void> {
    await this.#writing
    const full = this.#buffer
    this.#writing = this.#write(full.subarray(0, this.#filled))
    // The next flush reports a failure.
    this.#writing.catch(() => {})
    this.#buffer = this.#spare ?? Buffer.allocUnsafe(memoryBytes)
    this.#spare = full
    this.#filled = 0
  }

  async #write(bytes: Buffer): Promise<void> {
    try {
      if (!this.#file) {
        const path = join(this.#folder, `keelson-upload-${randomUUID()}`)
        this.#file = await open(path, 'wx+', 0o600)
        await unlink(path)
      }
      for (let at = 0; at < bytes.length;) at += (await this.#file.write(bytes, at)).bytesWritten
    } catch (error) {
      throw storageError(
        'DISK_FAILED',
        `Could not hold the upload in ${this.#folder} (see temporaryPath): ${messageOf(error)}`,
        error,
      )
    }
  }
}
