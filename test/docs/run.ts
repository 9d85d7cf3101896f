import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { mkdtemp, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import ts from 'typescript'
import { root } from '../../scripts/workspaces.js'
import { tailOf } from '../servers/commands.js'
import type { Page } from './pages.js'
import type { Sample } from './samples.js'

const here = join(root, 'test/docs')

export const nameOf = ({ page, lines }: Sample) => `${page}:${lines[0]!.number}`

function boundNames(name: ts.BindingName): string[] {
  if (ts.isIdentifier(name)) return [name.text]
  return name.elements.flatMap((element) => (ts.isBindingElement(element) ? boundNames(element.name) : []))
}

/** The variables, functions and classes that a sample defines, which its scene may then use. */
function definedNames(source: string): string[] {
  return ts.createSourceFile('sample.ts', source, ts.ScriptTarget.Latest).statements.flatMap((node) => {
    if (ts.canHaveModifiers(node) && ts.getModifiers(node)?.some(({ kind }) => kind === ts.SyntaxKind.DeclareKeyword))
      return []
    if (ts.isVariableStatement(node)) return node.declarationList.declarations.flatMap(({ name }) => boundNames(name))
    return (ts.isFunctionDeclaration(node) || ts.isClassDeclaration(node)) && node.name ? [node.name.text] : []
  })
}

/** Packages stay outside the bundle, so Node loads their builds as it does for a user. */
const compile = (contents: string, resolveDir: string, outfile: string) =>
  build({
    stdin: { contents, resolveDir, loader: 'ts' },
    outfile,
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20',
    treeShaking: false,
    tsconfigRaw: {},
    logLevel: 'silent',
  })

async function prepare(folder: string, sample: Sample, page: Page, server: object | undefined) {
  await symlink(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
  const source = sample.lines.map(({ text }) => text).join('\n')
  const file = sample.extension === 'sh' ? 'sample.sh' : 'sample.mjs'
  if (sample.extension === 'sh') await writeFile(join(folder, file), source)
  else {
    const exposed = `${source}\nexport const defined$ = { ${definedNames(source).join()} }`
    await compile(exposed, join(root, dirname(page.path)), join(folder, file))
  }

  const [module, name] = sample.scene?.split('.') ?? []
  const blocks = page.tokens.filter(({ type }) => type === 'fence').map(({ content }) => content)
  const main = [
    "import { perform } from './stage/perform.js'",
    module ? `import { ${name} as scene } from './scenes/${module}.js'` : 'const scene = undefined',
    `await perform(scene, ${JSON.stringify({ file, blocks, server })})`,
  ]
  await compile(main.join('\n'), here, join(folder, 'main.mjs'))
}

interface RunOptions {
  /** A real server that the test has started. Only its `url` may be dialled. */
  server?: { url: string }
  timeoutMs?: number
}

/** Runs a sample in a process and an empty folder of its own. Rejects on a throw, a failed exit or a hang. */
export async function runSample(sample: Sample, page: Page, { server, timeoutMs = 120_000 }: RunOptions = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-sample-'))
  // Nothing is inherited, so that no sample finds the credentials or settings of whoever runs it.
  const env = {
    PATH: [dirname(process.execPath), '/usr/bin', '/bin'].join(':'),
    HOME: folder,
    NODE_OPTIONS: `--import ${pathToFileURL(join(here, 'stage/confine.js')).href}`,
    SAMPLE_PORTS: server ? new URL(server.url).port : '',
  }
  try {
    await prepare(folder, sample, page, server)
    await promisify(execFile)(process.execPath, ['main.mjs'], {
      cwd: folder,
      env,
      timeout: timeoutMs,
      killSignal: 'SIGKILL',
    })
    if (!existsSync(join(folder, '.finished'))) throw new Error('It exited before its last line')
  } catch (error) {
    const { killed, code, message, stdout = '', stderr = '' } = error as Partial<Record<string, string>>
    const reason = killed ? `It did not end within ${timeoutMs} ms` : code ? `It exited with ${code}` : message
    throw new Error(`${nameOf(sample)} ${reason}\n${tailOf(stdout + stderr)}`, { cause: error })
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
