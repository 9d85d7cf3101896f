import { existsSync } from 'node:fs'
import { cp, mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Project } from '../project/project.js'
import { startPgliteThread } from './pglite-thread.js'

/** Fills a draft, and gives it the folder's name unless another process was quicker. */
async function makeWhole(folder: string, fill: (draft: string) => Promise<void>): Promise<void> {
  await mkdir(dirname(folder), { recursive: true })
  const draft = await mkdtemp(`${folder}-`)
  try {
    await fill(draft)
    await rename(draft, folder)
  } catch (error) {
    if (!existsSync(folder)) throw error
  } finally {
    await rm(draft, { recursive: true, force: true })
  }
}

/** Making a database takes seconds, so an empty one is kept in `node_modules/.cache` and copied. */
export async function copyEmptyDatabase({ packages, directory }: Project, folder: string): Promise<void> {
  const [, modules] = /^(.*[\\/]node_modules)[\\/]/.exec(packages.find('@electric-sql/pglite') ?? '') ?? []
  if (!modules || existsSync(folder)) return
  try {
    const manifest = await readFile(join(modules, '@electric-sql/pglite/package.json'), 'utf8')
    const template = join(modules, '.cache', `pglite-${(JSON.parse(manifest) as { version: string }).version}`)
    if (!existsSync(template)) {
      await makeWhole(template, async (draft) =>
        (await startPgliteThread(join(directory, 'package.json'), draft)).close(),
      )
    }
    await makeWhole(folder, (draft) => cp(template, draft, { recursive: true }))
  } catch {
    // As where node_modules is read-only. PGlite then makes the database itself, and reports what is really wrong.
  }
}
