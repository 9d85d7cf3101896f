import { execFileSync } from 'node:child_process'
import { cpSync, lstatSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { root } from './workspaces.js'

/** Copies the tracked and the unignored files into a folder: what a clone would hold if everything were committed. */
export function copyWorkingTree(folder) {
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard']
  const files = execFileSync('git', listing, { cwd: root, encoding: 'utf8' }).split('\0').filter(Boolean)
  for (const file of files) {
    const isDeleted = !lstatSync(join(root, file), { throwIfNoEntry: false })
    if (!isDeleted) cpSync(join(root, file), join(folder, file), { verbatimSymlinks: true })
  }
}

/** The environment without what `npm run`, a Git hook and the test runner add to it, which leads back to the checkout. */
export function outsideEnvironment() {
  const added =
    /^(npm_(package|lifecycle)_.*|npm_config_local_prefix|INIT_CWD|NODE_(ENV|OPTIONS|PATH)|VITEST.*|GIT_(DIR|INDEX_FILE|WORK_TREE))$/
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !/node_modules.\.bin$/.test(folder))
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: folders.join(delimiter),
  }
}
