import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { root } from '../../scripts/workspaces.js'

const records = join(import.meta.dirname, 'command-lines')

/** Each released commit, with the command lines that it took. */
export const releases = readdirSync(records).map((file) => ({
  commit: basename(file, '.txt'),
  commandLines: readFileSync(join(records, file), 'utf8').trim().split('\n'),
}))

/**
 * Unpacks a commit inside the checkout, where it finds today's third-party types. `packages` says whose `@keelson/*`
 * its files import: that commit's own, or today's.
 */
export function unpack(commit: string, packages: 'own' | 'today'): string {
  const folder = join(root, '.cache/released', `${commit}-${packages}`)
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(join(folder, 'node_modules/@keelson'), { recursive: true })
  // A shallow clone lacks the commit, and Git's error then says that it is not a valid object.
  const input = execFileSync('git', ['archive', commit], { cwd: root, maxBuffer: 2 ** 28 })
  execFileSync('tar', ['-x', '-C', folder], { input })
  for (const name of readdirSync(join(folder, 'examples'))) {
    symlinkSync(join(folder, 'examples', name), join(folder, 'node_modules', name))
  }
  for (const name of readdirSync(join(folder, 'packages'))) {
    const directory = join(folder, 'packages', name)
    const file = join(directory, 'package.json')
    // The compiler takes two packages of one name and version for the same, and a package imports itself by its name.
    const identity = packages === 'own' ? { version: `0.0.0-${commit}` } : { name: undefined }
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), ...identity }))
    if (packages === 'own') symlinkSync(directory, join(folder, 'node_modules/@keelson', name))
  }
  return folder
}
