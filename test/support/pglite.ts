import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startPglite } from '@keelson/outbox/pglite'

const modules = fileURLToPath(new URL('../../node_modules', import.meta.url))
const { version } = JSON.parse(readFileSync(join(modules, '@electric-sql/pglite/package.json'), 'utf8'))
const template = join(modules, '.cache', `pglite-${version}`)

/** Puts an empty database in the folder. Making one takes seconds, so that is done once for each install. */
export async function copyEmptyDatabase(folder) {
  if (!existsSync(template)) {
    mkdirSync(join(modules, '.cache'), { recursive: true })
    const own = mkdtempSync(`${template}-`)
    await (await startPglite({ folder: own })).close()
    try {
      renameSync(own, template)
    } catch (error) {
      // Another test file was quicker.
      if (!existsSync(template)) throw error
      rmSync(own, { recursive: true })
    }
  }
  cpSync(template, folder, { recursive: true })
  return folder
}
