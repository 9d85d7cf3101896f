import { existsSync } from 'node:fs'
import { chmod, mkdir, mkdtemp, realpath, rm, symlink } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const cache = fileURLToPath(new URL('../../.cache/servers', import.meta.url))

/**
 * The cached folder `name`, which `install` fills the first time. Put the version in the name, and treat it as read-only.
 *
 * Each install gets a folder of its own and is published by creating a link, which only one run can do. So two runs may
 * install at once, an interrupted one is never used, and nothing moves: a Python venv would not survive that.
 */
export async function ensureInstalled(name: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  const link = join(cache, name)
  if (existsSync(link)) return realpath(link)
  console.error(`Installing ${name} into .cache/servers`)
  await mkdir(cache, { recursive: true })
  const folder = await mkdtemp(join(cache, `.${name}-`))
  try {
    await chmod(folder, 0o755)
    await install(folder)
    await symlink(basename(folder), link)
  } catch (error) {
    await rm(folder, { recursive: true, force: true })
    if (!existsSync(link)) throw error
  }
  return realpath(link)
}
