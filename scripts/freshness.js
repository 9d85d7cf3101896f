// Whether a workspace's `dist` is what its source would give now. Contents decide, not times: a checkout, a deleted
// file or a clock that was set back all fool a comparison of times.
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { root } from './workspaces.js'

const toolchain = [
  'build.js',
  'bundle.js',
  'declarations.js',
  'inlined.js',
  'transpile.js',
  '../tsconfig.json',
  '../package-lock.json',
]
  .map((file) => join(root, 'scripts', file))
  .filter((file) => existsSync(file))

function filesIn(folder) {
  if (!existsSync(folder)) return []
  const paths = readdirSync(folder, { recursive: true }).map((file) => join(folder, file))
  return paths.filter((path) => statSync(path).isFile()).sort()
}

function digest(files) {
  const hash = createHash('sha1')
  for (const file of files) hash.update(`${file}\0`).update(readFileSync(file))
  return hash.digest('hex')
}

const inputsOf = ({ directory }) =>
  digest([...toolchain, join(directory, 'package.json'), ...filesIn(join(directory, 'src'))])
const outputsOf = ({ directory }) => digest(filesIn(join(directory, 'dist')).filter((file) => file.endsWith('.js')))
const recordOf = ({ directory }) => join(directory, '.cache/built')

export function isStale(workspace) {
  const record = recordOf(workspace)
  return !existsSync(record) || readFileSync(record, 'utf8') !== `${inputsOf(workspace)} ${outputsOf(workspace)}`
}

/** Runs a build, and records what it was made from. The inputs are read first, so an edit meanwhile leaves it stale. */
export async function recordBuild(workspace, build) {
  const inputs = inputsOf(workspace)
  await build()
  mkdirSync(dirname(recordOf(workspace)), { recursive: true })
  writeFileSync(recordOf(workspace), `${inputs} ${outputsOf(workspace)}`)
}
