import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, join, resolve, sep } from 'node:path'
import { build, transform } from 'esbuild'
import { inlinedIn } from './inlined.js'
import { packageNameOf, root } from './workspaces.js'

function write(file, text) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

const packageFolderOf = (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file.replaceAll(sep, '/'))?.[0]

/** Leaves each declared package for the user's own install, and refuses to copy in one that nobody chose to. */
function declaredOrChosen({ manifest }, chosen) {
  const declared = { ...manifest.dependencies, ...manifest.optionalDependencies, ...manifest.peerDependencies }
  const refuse = (what) => ({
    errors: [
      {
        text: `The build would inline ${what}. Import it as a declared dependency, or choose it in scripts/inlined.js`,
      },
    ],
  })
  const onResolve = ({ path, importer, kind }) => {
    if (isBuiltin(path)) return { external: true }
    if (kind === 'entry-point' || packageFolderOf(importer)) return undefined
    if (/^[./]/.test(path)) return packageFolderOf(path) ? refuse(path) : undefined
    const name = packageNameOf(path)
    if (chosen.includes(name)) return undefined
    return name in declared ? { external: true } : refuse(name)
  }
  // Asking about each relative import too would double the time of a build.
  const filter = /^[^.]|node_modules/
  return { name: 'declared-or-chosen', setup: (plugin) => plugin.onResolve({ filter }, onResolve) }
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trim())
  return `${[`${name} ${version}, under the licence ${license}`, ...texts].join('\n\n')}\n`
}

async function bundleModules(workspace, { entries, outdir, chosen, ...options }) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: workspace.directory,
    entryPoints: entries,
    outdir,
    tsconfig: join(root, 'tsconfig.json'),
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    mainFields: ['module', 'main'],
    target: 'node20',
    plugins: [declaredOrChosen(workspace, chosen)],
    metafile: true,
    write: false,
    logLevel: 'silent',
    ...options,
  })
  const folders = new Set(
    Object.keys(metafile.inputs)
      .flatMap((file) => packageFolderOf(file) ?? [])
      .sort(),
  )
  const notices = [...folders].map((folder) => noticeOf(resolve(workspace.directory, folder)))
  if (notices.length > 0) write(join(outdir, 'THIRD-PARTY-NOTICES.txt'), notices.join(`\n${'-'.repeat(80)}\n\n`))
  return outputFiles
}

/** Writes `dist/NAME.js` for each `NAME: source` in `entries`. */
export async function bundleEsm(workspace, entries) {
  const outdir = join(workspace.directory, 'dist')
  const files = await bundleModules(workspace, {
    entries,
    outdir,
    chosen: inlinedIn(workspace.manifest).esm,
    sourcemap: true,
  })
  for (const { path, text } of files) write(path, text)
}

/**
 * Writes `dist/cjs/NAME.js`, for loaders that cannot `require()` an ES module, such as Jest's. Node itself and bundlers
 * never take it. esbuild splits only ES modules, so they are split first and then converted one by one: entry points
 * that share a class must share its chunk.
 */
export async function bundleCommonJs(workspace, entries) {
  const outdir = join(workspace.directory, 'dist/cjs')
  for (const { path, text } of await bundleModules(workspace, {
    entries,
    outdir,
    chosen: inlinedIn(workspace.manifest).cjs,
  })) {
    const moduleUrl = "const importMetaUrl = require('node:url').pathToFileURL(__filename).href;"
    const { code } = await transform(text, {
      format: 'cjs',
      platform: 'node',
      target: 'node20',
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': 'importMetaUrl' },
      banner: `"use strict";${text.includes('import.meta.url') ? moduleUrl : ''}`,
    })
    write(path, code)
  }
  write(join(outdir, 'package.json'), '{ "type": "commonjs" }\n')
}
