// Installs the dependencies when they are missing or differ from the lock. It runs before anything is installed, so it
// imports only Node's own modules.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './workspaces.js'

const readPackages = (file) => JSON.parse(readFileSync(join(root, file), 'utf8')).packages

function isInstalled() {
  const record = 'node_modules/.package-lock.json'
  if (!existsSync(join(root, record))) return false
  const installed = readPackages(record)
  return Object.entries(readPackages('package-lock.json')).every(
    ([path, wanted]) =>
      path === '' || wanted.optional || (path in installed && installed[path].version === wanted.version),
  )
}

if (!isInstalled()) {
  console.error('Installing dependencies...')
  const { status } = spawnSync('npm ci --include=dev --loglevel=error', { cwd: root, stdio: 'inherit', shell: true })
  process.exitCode = status ?? 1
}
