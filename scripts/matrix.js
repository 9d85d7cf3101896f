// Runs the tests on other versions of Node and of the Service Bus SDK: `npm run test:matrix -- [leg...] [--only PATH]`.
// It works in a copy of the working tree, so the checkout keeps its locked dependencies.
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { parseArgs } from 'node:util'
import { ensureConda } from '../test/servers/conda.js'
import { copyWorkingTree, outsideEnvironment } from './working-tree.js'
import { root } from './workspaces.js'

const sdk = '@azure/service-bus'
const messaging = 'packages/messaging'

const nodeVersions = { 20: '20.20.2', 22: '22.22.3', 24: '24.16.0', 26: '26.10.0' }

// The legs that replace the SDK come last, so the others run on the locked one. Its newest versions need Node 22.
const legs = [
  { name: 'node-22', node: 22 },
  { name: 'node-24', node: 24 },
  { name: 'node-26', node: 26 },
  { name: 'oldest-sdk', node: 20, pickSdk: (versions) => versions.at(0) },
  { name: 'newest-sdk', node: 24, pickSdk: (versions) => versions.at(-1) },
]

const { values, positionals } = parseArgs({
  options: { only: { type: 'string', multiple: true } },
  allowPositionals: true,
})
const unknown = positionals.filter((name) => !legs.some((leg) => leg.name === name))
if (unknown.length > 0) {
  console.error(`No leg is called ${unknown.join(' or ')}. Choose from: ${legs.map(({ name }) => name).join(', ')}`)
  process.exit(2)
}

const copy = mkdtempSync(join(tmpdir(), 'keelson-matrix-'))
const readManifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

function run(command, args, env = outsideEnvironment()) {
  return execFileSync(command, args, { cwd: copy, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim()
}

/** An environment whose `node` has this major version. */
async function useNode(major) {
  const bin = await ensureConda('nodejs', nodeVersions[major])
  const env = outsideEnvironment()
  env.PATH = [bin, env.PATH].join(delimiter)
  const version = run('node', ['--version'], env)
  if (version !== `v${nodeVersions[major]}`)
    throw new Error(`${bin} should hold Node ${major}, but "node" is ${version}`)
  return { env, version }
}

function useSdk(pick, env) {
  const range = readManifest(join(root, messaging)).dependencies[sdk]
  const published = [JSON.parse(run('npm', ['view', `${sdk}@${range}`, 'version', '--json']))].flat()
  const version = pick(published.sort(new Intl.Collator('en', { numeric: true }).compare))
  run('npm', ['install', '--loglevel=error', '--save-exact', '--workspace', messaging, `${sdk}@${version}`], env)
  const installed = createRequire(join(copy, messaging, 'package.json'))
    .resolve.paths(sdk)
    .map((folder) => join(folder, sdk))
    .find((folder) => existsSync(folder))
  const found = readManifest(installed).version
  if (found !== version) throw new Error(`Messaging should load ${sdk} ${version}, but finds ${found}`)
  return version
}

async function runLeg({ name, node, pickSdk }) {
  const { env, version } = await useNode(node)
  const title = `${name}: Node ${version}${pickSdk ? `, ${sdk} ${useSdk(pickSdk, env)}` : ''}`
  console.log(`\n${title}`)
  const filters = values.only ?? (pickSdk ? [messaging] : [])
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project=unit', ...filters]
  return { title, passed: spawnSync('node', vitest, { cwd: copy, env, stdio: 'inherit' }).status === 0 }
}

try {
  copyWorkingTree(copy)
  run('npm', ['run', 'setup'])
  const results = []
  for (const leg of legs)
    if (positionals.length === 0 || positionals.includes(leg.name)) results.push(await runLeg(leg))
  for (const { title, passed } of results) console.log(`${passed ? 'passed' : 'FAILED'}  ${title}`)
  if (results.some(({ passed }) => !passed)) process.exitCode = 1
} finally {
  rmSync(copy, { recursive: true, force: true })
}
