// Builds the workspaces: `node scripts/build.js [--stale | --quick] [name...]`.
// `--stale` builds only what is older than its source or lacks its type declarations. `--quick` builds only what is
// older than its source, and leaves out the declarations.
import { existsSync, readdirSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { parseArgs } from 'node:util'
import { listWorkspaces, root, sourceCondition } from './workspaces.js'

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' }, stale: { type: 'boolean' } },
  allowPositionals: true,
})

const outputName = (file) => basename(file, '.js')

/** Each export that names a source file is an entry, and so is the source of each bin or of an example's `main`. */
function findEntries({ manifest, directory }) {
  const libraries = Object.values(manifest.exports ?? {})
    .filter((target) => target[sourceCondition])
    .map((target) => [outputName(target.default), target[sourceCondition]])
  const programs = [
    ...Object.values(manifest.bin ?? {}).map(() => ['cli', './src/cli/main.ts']),
    ...(existsSync(join(directory, 'src/main.ts')) ? [['main', './src/main.ts']] : []),
  ]
  return { libraries: Object.fromEntries(libraries), programs: Object.fromEntries(programs) }
}

function isStale({ directory }) {
  const output = join(directory, 'dist')
  if (!existsSync(output) || readdirSync(output).length === 0) return true
  const sources = readdirSync(join(directory, 'src'), { recursive: true }).map((file) => join('src', file))
  const builtAt = statSync(output).mtimeMs
  return ['package.json', ...sources].some((file) => statSync(join(directory, file)).mtimeMs > builtAt)
}

function lacksTypes({ manifest, directory }) {
  return Object.values(manifest.exports ?? {}).some(({ types }) => types && !existsSync(join(directory, types)))
}

async function buildWorkspace(workspace) {
  const { build } = await import('tsup')
  const { libraries, programs } = findEntries(workspace)
  // tsup reads the dependencies to leave unbundled from the working directory.
  process.chdir(workspace.directory)
  await build({
    config: false,
    entry: { ...libraries, ...programs },
    tsconfig: join(root, 'tsconfig.json'),
    format: 'esm',
    target: 'node20',
    removeNodeProtocol: false,
    sourcemap: true,
    clean: true,
    silent: true,
    esbuildOptions: (options) => void (options.absWorkingDir = workspace.directory),
  })
}

const all = [...listWorkspaces('packages'), ...listWorkspaces('examples')]
const unknown = positionals.filter((name) => !all.some((workspace) => workspace.name === name))
if (unknown.length > 0) {
  console.error(
    `No workspace is called ${unknown.join(' or ')}. Choose from: ${all.map(({ name }) => name).join(', ')}`,
  )
  process.exit(2)
}

function isWanted(workspace) {
  if (positionals.length > 0 && !positionals.includes(workspace.name)) return false
  if (values.quick) return isStale(workspace)
  return !values.stale || isStale(workspace) || lacksTypes(workspace)
}

const wanted = all.filter(isWanted)
for (const workspace of wanted) {
  console.error(`Building ${workspace.manifest.name}`)
  await buildWorkspace(workspace)
}

const published = wanted.filter(({ manifest }) => !manifest.private)
if (!values.quick && published.length > 0) {
  console.error('Building the type declarations')
  const { buildDeclarations } = await import('./declarations.js')
  await buildDeclarations(published.map((workspace) => ({ ...workspace, ...findEntries(workspace) })))
}
