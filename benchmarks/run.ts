// `npm run bench [name...]`: builds the packages, then runs each benchmarks/<name>/main.ts in a process of its own.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const folder = fileURLToPath(new URL('.', import.meta.url))
const mainOf = (name: string): string => join(folder, name, 'main.ts')
const runNode = (...args: string[]): boolean => spawnSync(process.execPath, args, { stdio: 'inherit' }).status === 0

const all = readdirSync(folder).filter((name) => existsSync(mainOf(name)))
const asked = process.argv.slice(2)
const unknown = asked.filter((name) => !all.includes(name))
if (unknown.length > 0) {
  console.error(`No benchmark is called ${unknown.join(' or ')}. Choose from: ${all.join(', ') || 'none'}`)
  process.exit(2)
}

if (!runNode(join(folder, '../scripts/build.js'), '--quick')) process.exit(1)

for (const name of asked.length > 0 ? asked : all) {
  console.log(`\n# ${name}`)
  if (runNode('--expose-gc', '--import', 'tsx', mainOf(name))) continue
  console.error(`The benchmark ${name} failed`)
  process.exitCode = 1
}
