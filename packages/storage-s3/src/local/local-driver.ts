import { randomUUID } from 'node:crypto'
import type { Stats } from 'node:fs'
import { lstat, mkdir, open, realpath, rename, rm, writeFile, type FileHandle } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { isKeelsonError } from '@keelson/core'
import type { ByteRange, Driver, ListedObject, Listing, ObjectInfo, OpenObject, Page, Write } from '../driver.js'
import { bucketNotFound, fileNotFound, quote, rangeNotSatisfiable, storageError } from '../errors.js'
import type { FileLocation } from '../naming/file-id.js'
import { Journal } from './journal.js'
import { diskFault, diskFailed, ifPresent, isDirect, keyConflict, pathOf, sidecarSuffix } from './paths.js'
import { formatSidecar, plainRead, readSidecar, toInfo } from './sidecar.js'
import { walk } from './walk.js'

async function writeData(path: string, { content, onStored }: Write, signal: AbortSignal): Promise<Stats> {
  const file = await open(path, 'wx')
  try {
    let stored = 0
    for await (const chunk of content.chunks(0, content.size)) {
      signal.throwIfAborted()
      await file.writeFile(chunk)
      onStored((stored += chunk.length))
    }
    await file.sync()
    return await file.stat()
  } finally {
    await file.close()
  }
}

/** Dosaic's layout: `<root>/<bucket>/<key>`, beside `<key>.meta.json`. */
export class LocalDriver implements Driver {
  readonly name = 'local'
  readonly #path: string

  constructor(path: string) {
    this.#path = resolve(path)
  }

  prepare(): Promise<void> {
    return this.#onDisk((root) => new Journal(root).recover())
  }

  createBucket(bucket: string): Promise<void> {
    return this.#onDisk(async (root) => void (await mkdir(join(root, bucket), { recursive: true })))
  }

  write(location: FileLocation, write: Write, signal: AbortSignal): Promise<ObjectInfo> {
    return this.#onDisk(async (root) => {
      const fault = diskFault(location.key)
      if (fault) throw storageError('INVALID_KEY', `Local disk cannot hold the key ${quote(location.key)}: ${fault}`)
      await requireBucket(root, location.bucket)
      if (!(await isDirect(root, pathOf(root, location)))) throw keyConflict(location)
      const prepare = async (folder: string): Promise<Stats> => {
        await writeFile(join(folder, 'meta'), formatSidecar(write.entries, write.content.size), { flush: true })
        return writeData(join(folder, write.createOnly ? 'new' : 'data'), write, signal)
      }
      return toInfo(await new Journal(root).commit(location, prepare, signal), write.entries)
    })
  }

  stat(location: FileLocation, signal: AbortSignal): Promise<ObjectInfo> {
    return this.#onDisk(async (root) => {
      const { file, info } = await openVersion(root, location, signal)
      await file.close()
      return info
    })
  }

  open(location: FileLocation, range: ByteRange | undefined, signal: AbortSignal): Promise<OpenObject> {
    return this.#onDisk(async (root) => {
      const { file, info } = await openVersion(root, location, signal)
      if (!range || range.start < info.size) return { info, body: file.createReadStream(range) }
      await file.close()
      throw rangeNotSatisfiable(location)
    })
  }

  async delete(location: FileLocation, signal: AbortSignal): Promise<void> {
    if (diskFault(location.key)) return
    await this.#onDisk(async (root) => {
      if (!(await ifPresent(lstat(join(root, location.bucket))))) throw bucketNotFound(location.bucket)
      await new Journal(root).delete(location, signal)
    })
  }

  list(listing: Listing): Promise<Page> {
    return this.#onDisk(async (root) => {
      await requireBucket(root, listing.bucket)
      const base = listing.prefix.slice(0, listing.prefix.lastIndexOf('/') + 1)
      if (!(await isDirect(root, resolve(root, listing.bucket, base)))) return { objects: [], folders: [] }
      return this.#page(walk(join(root, listing.bucket), base, listing), listing.pageSize ?? 1000)
    })
  }

  async presign(): Promise<string> {
    throw storageError('NOT_SUPPORTED', 'Local disk has no presigned URLs. Serve the file with download()')
  }

  /** Takes the way that a file takes, into each bucket. Listings hide the probe, as it is named like a sidecar. */
  probe(buckets: readonly string[]): Promise<void> {
    return this.#onDisk(async (root) => {
      const name = `.health-probe-${randomUUID()}${sidecarSuffix}`
      let path = join(root, name)
      try {
        await writeFile(path, 'ok', { flag: 'wx' })
        for (const next of buckets.map((bucket) => join(root, bucket, name)))
          path = (await ifPresent(rename(path, next).then(() => next))) ?? path
      } finally {
        await rm(path, { force: true })
      }
    })
  }

  async #page(
    entries: AsyncIterator<ListedObject | string, void>,
    size: number,
    first?: ListedObject | string,
  ): Promise<Page> {
    const page: Page = { objects: [], folders: [] }
    let entry = first ?? (await entries.next()).value
    let token: string | undefined
    for (let count = 0; entry && count < size; count++, entry = (await entries.next()).value) {
      if (typeof entry === 'string') page.folders.push(entry)
      else page.objects.push(entry)
      token = typeof entry === 'string' ? entry : entry.key
    }
    const ahead = entry
    return ahead ? { ...page, token, next: () => this.#onDisk(() => this.#page(entries, size, ahead)) } : page
  }

  /** The root itself may be a link, so `work` gets its real path. */
  async #onDisk<T>(work: (root: string) => Promise<T>): Promise<T> {
    try {
      const root = await ifPresent(realpath(this.#path))
      if (root === undefined) await mkdir(this.#path, { recursive: true })
      return await work(root ?? (await realpath(this.#path)))
    } catch (error) {
      throw isKeelsonError(error) ? error : diskFailed(error)
    }
  }
}

async function requireBucket(root: string, bucket: string): Promise<void> {
  const stats = await ifPresent(lstat(join(root, bucket)))
  if (stats?.isSymbolicLink()) {
    throw storageError(
      'DISK_FAILED',
      `The folder of the bucket ${quote(bucket)} is a symbolic link. Only the root may be one`,
    )
  }
  if (!stats?.isDirectory()) throw bucketNotFound(bucket)
}

/**
 * Opens a file together with its own sidecar. Bytes are placed before their sidecar, so after settling, the sidecar is at
 * least as new as the open file; and it is no newer if that file is still in place.
 */
async function openVersion(
  root: string,
  location: FileLocation,
  signal: AbortSignal,
): Promise<{ file: FileHandle; info: ObjectInfo }> {
  if (diskFault(location.key)) throw fileNotFound(location)
  const path = pathOf(root, location)
  const journal = new Journal(root)
  for (;;) {
    signal.throwIfAborted()
    if (!(await isDirect(root, path))) throw fileNotFound(location)
    const file = await ifPresent(open(path, plainRead))
    try {
      await journal.settle(location)
      const entries = file && (await readSidecar(path, location))
      const [opened, current] = await Promise.all([file?.stat(), ifPresent(lstat(path))])
      if (!current && !(await ifPresent(lstat(join(root, location.bucket))))) throw bucketNotFound(location.bucket)
      if (!current?.isFile()) throw fileNotFound(location)
      if (file && entries && opened?.ino === current.ino) return { file, info: toInfo(opened, entries) }
    } catch (error) {
      await file?.close()
      throw error
    }
    await file?.close()
  }
}
