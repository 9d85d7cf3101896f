// The root's `prepare` script. When a project installs this repository from a Git URL, it is the one chance to build.
// npm also runs it after each install within a checkout, where it does nothing: each command builds what it needs.
import { execFileSync } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { join, sep } from 'node:path'
import { listWorkspaces, root } from './workspaces.js'

const { INIT_CWD: startedIn, npm_command: command } = process.env
const isStartedWithin = startedIn !== undefined && join(realpathSync(startedIn), sep).startsWith(root)

if (!isStartedWithin || command === 'pack') {
  const packages = listWorkspaces('packages').map(({ name }) => name)
  execFileSync(process.execPath, [join(root, 'scripts/build.js'), '--stale', ...packages], { stdio: 'inherit' })
}
