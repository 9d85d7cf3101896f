import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, inject } from 'vitest'
import { copyWorkingTree, outsideEnvironment } from '../../scripts/working-tree.js'
import { run } from '../servers/commands.js'
import { testWholeSuite } from './whole-suite.js'

/** The URL of a new repository whose one commit is the working tree, so that uncommitted changes are tested too. */
async function commitWorkingTree(): Promise<string> {
  const cwd = join(inject('scratch'), 'repository')
  copyWorkingTree(cwd)
  // A developer's own settings may ask for hooks or a signature.
  const env = { ...outsideEnvironment(), GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' }
  const git = (...args: string[]) => run('git', args, { cwd, env })
  await git('init')
  await git('add', '--all', '--force')
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--quiet', '--message=Working tree')
  return `git+${pathToFileURL(cwd).href}`
}

describe('installed from a Git URL', () => testWholeSuite(async () => [await commitWorkingTree()]))
