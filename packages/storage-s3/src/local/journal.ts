import { createHash, randomUUID } from 'node:crypto'
import { lstat, mkdir, readdir, readFile, rename, rm, rmdir, unlink, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { fileExists } from '../errors.js'
import { parseFileId, encodeFileId, type FileLocation } from '../naming/file-id.js'
import { keyFault } from '../naming/names.js'
import { codeOf, diskFailed, ifPresent, isDirect, keyConflict, pathOf, pruneFolders, sidecarSuffix } from './paths.js'

const abandonedAfterMs = 24 * 3_600_000
const noRoom = ['ENOSPC', 'EDQUOT']
const inTheWay = ['EEXIST', 'EISDIR', 'ENOTDIR', 'ENOTEMPTY', 'ELOOP']

/**
 * Changes a file and its sidecar as one, among any number of processes, with no lock that could go stale.
 *
 * A change is prepared in `staging/<id>/<id>/`. Renaming the outer folder to `commits/<hash of the key>` commits it, and fails
 * while another change is there. Whoever meets a committed change, be it a reader or a writer, carries it out by renaming its
 * files into place. Each step names a path under the change's own id, so it can happen only once and only in its turn.
 *
 * | File      | Next step                                                        |
 * | `new`     | becomes `data` if the key is free, and otherwise `exists`        |
 * | `data`    | becomes the file, or `blocked` if it cannot                      |
 * | `meta`    | becomes the sidecar, or is dropped after `exists` and `blocked`  |
 * | `delete`  | the file and then its sidecar move in here                       |
 */
export class Journal {
  readonly #root: string
  readonly #staging: string
  readonly #commits: string
  /** Why a file could not be placed, when nothing was in its way. */
  #failure?: unknown

  constructor(root: string) {
    this.#root = root
    this.#staging = join(root, '.keelson', 'staging')
    this.#commits = join(root, '.keelson', 'commits')
  }

  /** `prepare` writes the change's files into the folder that it is given. */
  async commit<T>(location: FileLocation, prepare: (folder: string) => Promise<T>, signal: AbortSignal): Promise<T> {
    const id = randomUUID()
    const staged = join(this.#staging, id)
    let result: T
    try {
      await Promise.all([mkdir(join(staged, id), { recursive: true }), mkdir(this.#commits, { recursive: true })])
      await writeFile(join(staged, id, 'id'), encodeFileId(location), { flush: true })
      result = await prepare(join(staged, id))
      while (!(await this.#takeTurn(staged, location, signal))) await this.settle(location)
    } catch (error) {
      await rm(staged, { recursive: true, force: true })
      throw error
    }
    await this.#carryOut(this.#slotOf(location), id)
    if (await ifPresent(unlink(`${staged}.exists`).then(() => true))) throw fileExists(location)
    if (await ifPresent(unlink(`${staged}.blocked`).then(() => true)))
      throw this.#failure ? diskFailed(this.#failure) : keyConflict(location)
    return result
  }

  /** A full disk has no room for the change itself. The file then goes directly, as that is what makes room. */
  async delete(location: FileLocation, signal: AbortSignal): Promise<void> {
    try {
      await this.commit(location, (folder) => writeFile(join(folder, 'delete'), ''), signal)
    } catch (error) {
      if (!noRoom.includes(codeOf(error))) throw error
      await this.settle(location)
      await this.#remove(location, (path) => ifPresent(unlink(path)))
    }
  }

  /** Carries out the committed change to this key, if there is one. */
  settle(location: FileLocation): Promise<void> {
    return this.#settleSlot(this.#slotOf(location))
  }

  /** Finishes and clears what crashed processes left. */
  async recover(): Promise<void> {
    for (const slot of (await ifPresent(readdir(this.#commits))) ?? [])
      await this.#settleSlot(join(this.#commits, slot))
    for (const name of (await ifPresent(readdir(this.#staging))) ?? []) {
      const path = join(this.#staging, name)
      const stats = await ifPresent(lstat(path))
      if (stats && Date.now() - stats.mtimeMs > abandonedAfterMs) await rm(path, { recursive: true, force: true })
    }
  }

  /** Keys that a file system could take for the same name share a slot. */
  #slotOf({ bucket, key }: FileLocation): string {
    return join(this.#commits, createHash('sha256').update(`${bucket}/${key}`.normalize().toLowerCase()).digest('hex'))
  }

  async #takeTurn(staged: string, location: FileLocation, signal: AbortSignal): Promise<boolean> {
    signal.throwIfAborted()
    try {
      await rename(staged, this.#slotOf(location))
      return true
    } catch (error) {
      if (['ENOTEMPTY', 'EEXIST', process.platform === 'win32' && 'EPERM'].includes(codeOf(error))) return false
      throw error
    }
  }

  async #settleSlot(slot: string): Promise<void> {
    const ids = await ifPresent(readdir(slot))
    if (ids?.length === 0) await removeIfEmpty(slot)
    for (const id of ids ?? []) await this.#carryOut(slot, id)
  }

  async #carryOut(slot: string, id: string): Promise<void> {
    const folder = join(slot, id)
    const location = parseFileId((await ifPresent(readFile(join(folder, 'id'), 'utf8'))) ?? '')
    if (location && !keyFault(`${location.bucket}/x`) && !keyFault(location.key)) {
      while (await this.#step(folder, id, location));
    }
    await rm(folder, { recursive: true, force: true, maxRetries: 3 })
    await removeIfEmpty(slot)
  }

  /** False when nothing is left to do. A missing file means that someone else took the step. */
  async #step(folder: string, id: string, location: FileLocation): Promise<boolean> {
    const names = (await ifPresent(readdir(folder))) ?? []
    const own = (name: string): string => join(folder, name)
    const move = (from: string, to: string): Promise<void> => ifPresent(rename(from, to))
    const path = pathOf(this.#root, location)
    const refusal = names.find((name) => name === 'exists' || name === 'blocked')
    if (refusal) {
      await ifPresent(unlink(own('meta')))
      await move(own(refusal), join(this.#staging, `${id}.${refusal}`))
    } else if (names.includes('new')) {
      const isTaken = (await ifPresent(lstat(path)))?.isFile() && (await isDirect(this.#root, path))
      await move(own('new'), own(isTaken ? 'exists' : 'data'))
    } else if (names.includes('data')) {
      if (!(await this.#place(own('data'), location))) await move(own('data'), own('blocked'))
    } else if (names.includes('meta')) {
      await move(own('meta'), path + sidecarSuffix)
      // It is still here only if the file's folder was removed by hand.
      await ifPresent(unlink(own('meta')))
    } else if (names.includes('delete')) {
      await this.#remove(location, (from, name) =>
        move(from, own(name)).catch((error: unknown) => {
          // The step would otherwise fail for ever, and with it every later change to the key.
          if (![...noRoom, 'EXDEV'].includes(codeOf(error))) throw error
          return ifPresent(unlink(from))
        }),
      )
      await ifPresent(unlink(own('delete')))
    } else return false
    return true
  }

  async #remove(location: FileLocation, take: (path: string, name: string) => Promise<void>): Promise<void> {
    const path = pathOf(this.#root, location)
    if (!(await isDirect(this.#root, path)) || (await ifPresent(lstat(path)))?.isDirectory()) return
    await take(path, 'old-data')
    await take(path + sidecarSuffix, 'old-meta')
    await pruneFolders(this.#root, location)
  }

  /** False when something is in the way. */
  async #place(data: string, location: FileLocation): Promise<boolean> {
    const path = pathOf(this.#root, location)
    try {
      if (!(await isDirect(this.#root, path)) || (await ifPresent(lstat(path + sidecarSuffix)))?.isDirectory())
        return false
      await mkdir(dirname(path), { recursive: true })
      await rename(data, path)
    } catch (error) {
      if (!['ENOENT', ...inTheWay].includes(codeOf(error))) this.#failure = error
      if (codeOf(error) !== 'ENOENT') return false
      // Someone else placed it, or a delete pruned the folder. A link that leads nowhere fails in the same way.
      return !(await leadsThroughLink(this.#root, path))
    }
    return true
  }
}

async function leadsThroughLink(root: string, path: string): Promise<boolean> {
  for (let folder = dirname(path); folder.length > root.length; folder = dirname(folder)) {
    if ((await ifPresent(lstat(folder)))?.isSymbolicLink()) return true
  }
  return false
}

async function removeIfEmpty(folder: string): Promise<void> {
  try {
    await rmdir(folder)
  } catch (error) {
    if (!['ENOENT', 'ENOTEMPTY', 'EEXIST'].includes(codeOf(error))) throw error
  }
}
