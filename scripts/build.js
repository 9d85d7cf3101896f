// Builds the workspaces: `node scripts/build.js [--stale | --quick] [name...]`.
// `--stale` builds only what has changed or lacks its type declarations. `--quick` builds only what has changed,
// and leaves out the declarations.
import { existsSync, readdirSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { parseArgs } from 'node:util'
import { isStale, recordBuild } from './freshness.js'
import { listWorkspaces, sourceCondition } from './workspaces.js'

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' }, stale: { type: 'boolean' } },
  allowPositionals: true,
})

const outputName = (file) => basename(file, '.js')

function findProgram(directory) {
  const sources = readdirSync(join(directory, 'src'), { recursive: true })
  return `./src/${sources.find((file) => file.endsWith(join('cli', 'program.ts')))}`
}

/**
 * Each export that names a source file is an entry, and so is the source of a bin or of an example's `main`. A bin's
 * program is one too, so that tests can run the built commands in their own process.
 */
function findEntries({ manifest, directory }) {
  const libraries = Object.values(manifest.exports ?? {})
    .filter((target) => target[sourceCondition])
    .map((target) => [outputName(target.default), target[sourceCondition]])
  const programs = [
    ...(manifest.bin
      ? [
          ['cli', './src/cli/main.ts'],
          ['cli-program', findProgram(directory)],
        ]
      : []),
    ...(existsSync(join(directory, 'src/main.ts')) ? [['main', './src/main.ts']] : []),
  ]
  return { libraries: Object.fromEntries(libraries), programs: Object.fromEntries(programs) }
}

function lacksTypes({ manifest, directory }) {
  return Object.values(manifest.exports ?? {}).some(({ types }) => types && !existsSync(join(directory, types)))
}

async function buildWorkspace(workspace) {
  rmSync(join(workspace.directory, 'dist'), { recursive: true, force: true })
  if (existsSync(join(workspace.directory, 'tsconfig.json'))) {
    const { transpile } = await import('./transpile.js')
    return transpile(workspace)
  }
  const { bundleCommonJs, bundleEsm } = await import('./bundle.js')
  const { libraries, programs } = findEntries(workspace)
  await bundleEsm(workspace, { ...libraries, ...programs })
  if (!workspace.manifest.private) await bundleCommonJs(workspace, libraries)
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
  await recordBuild(workspace, () => buildWorkspace(workspace))
}

const published = wanted.filter(({ manifest }) => !manifest.private)
if (!values.quick && published.length > 0) {
  console.error('Building the type declarations')
  const { buildDeclarations } = await import('./declarations.js')
  await buildDeclarations(published.map((workspace) => ({ ...workspace, ...findEntries(workspace) })))
}
