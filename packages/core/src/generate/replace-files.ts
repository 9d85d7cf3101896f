import { randomUUID } from 'node:crypto'
import { mkdir, rename, rm, rmdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'

export interface Replacement {
  path: string
  /** Undefined when there is no such file yet. */
  before: Uint8Array | undefined
  /** Undefined removes the file. */
  after: string | undefined
}

/** Applies every replacement or none. All new content is on disk before the first file is touched. */
export async function replaceFiles(directory: string, replacements: readonly Replacement[]): Promise<void> {
  const staging = join(directory, `.keelson-${randomUUID()}.tmp`)
  const applied: Replacement[] = []
  await mkdir(staging, { recursive: true })
  try {
    for (const [index, { after }] of replacements.entries()) {
      if (after !== undefined) await writeFile(join(staging, String(index)), after)
    }
    for (const [index, replacement] of replacements.entries()) {
      const target = join(directory, replacement.path)
      await mkdir(dirname(target), { recursive: true })
      await (replacement.after === undefined ? rm(target) : rename(join(staging, String(index)), target))
      applied.push(replacement)
    }
  } catch (error) {
    await rm(staging, { recursive: true, force: true })
    for (const { path, before } of applied.reverse()) {
      await (before ? writeFile(join(directory, path), before) : rm(join(directory, path)))
    }
    throw error
  }
  await rm(staging, { recursive: true, force: true })
  for (const { path, after } of replacements) if (after === undefined) await removeEmptyFolders(directory, path)
}

async function removeEmptyFolders(directory: string, path: string): Promise<void> {
  try {
    for (let folder = dirname(path); folder !== '.'; folder = dirname(folder)) await rmdir(join(directory, folder))
  } catch {
    // The folder holds something else.
  }
}
