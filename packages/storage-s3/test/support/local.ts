import { mkdtemp, readdir, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { createStorage } from '@keelson/storage-s3'
import { onTestFinished } from 'vitest'

export async function temporaryFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-storage-'))
  onTestFinished(() => rm(folder, { recursive: true, force: true }))
  return folder
}

/** Starts a storage that is closed when the test ends. */
export async function started(options) {
  const storage = createStorage({ buckets: { raw: { accept: 'any' } }, ...options })
  onTestFinished(() => storage.close())
  await storage.start()
  return storage
}

export async function onDisk(options = {}) {
  const root = options.localFileSystemPath ?? (await temporaryFolder())
  return { root, storage: await started({ useLocalFileSystem: true, localFileSystemPath: root, ...options }) }
}

export async function filesIn(root) {
  const entries = await readdir(root, { recursive: true, withFileTypes: true })
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(root, join(entry.parentPath, entry.name)))
    .sort()
}
