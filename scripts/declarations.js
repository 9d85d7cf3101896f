import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, isAbsolute, join, relative } from 'node:path'
import { rollup } from 'rollup'
import { dts } from 'rollup-plugin-dts'
import ts from 'typescript'
import { root } from './workspaces.js'

/** Options, and a host that parses each file once for all the packages. `npm run typecheck` does the checking. */
function createCompiler(outDir) {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
  const options = {
    ...ts.convertCompilerOptionsFromJson(config.compilerOptions, root).options,
    noEmit: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: root,
    outDir,
  }
  const host = ts.createCompilerHost(options)
  const parsed = new Map()
  function getSourceFile(file, ...rest) {
    if (!parsed.has(file)) parsed.set(file, host.getSourceFile(file, ...rest))
    return parsed.get(file)
  }
  return { options, host: { ...host, getSourceFile } }
}

/**
 * Writes a declaration file for each module that the types of `sources` reach. Each package needs a program of its own:
 * the members of an inferred type come in the order that the program first met them, which would vary with the batch.
 */
function emit(sources, { options, host }) {
  const program = ts.createProgram(sources, options, host)
  const reached = new Set(sources)
  for (const source of reached) {
    const { diagnostics } = program.emit(program.getSourceFile(source), (file, text) => {
      ts.sys.writeFile(file, text)
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) reached.add(join(dirname(source), fileName.replace(/\.js$/, '.ts')))
      }
    })
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, host))
  }
}

async function bundle(input, dir) {
  const external = (specifier) => !specifier.startsWith('.') && !isAbsolute(specifier)
  // The API reports list the types that are used but not exported, so the build need not.
  const onwarn = (warning, warn) => void (warning.message.includes('private shared type exports') || warn(warning))
  const build = await rollup({ input, external, onwarn, plugins: [dts()] })
  await build.write({ dir, entryFileNames: '[name].d.ts', chunkFileNames: '[name]-[hash].d.ts' })
  await build.close()
}

/**
 * The CommonJS build's types are the ES module's own. A copy would make two types of each class with private members,
 * and a program with files of both kinds could not pass one to the other.
 */
function declareCommonJs(name, dist) {
  const excuse = '// @ts-ignore: under node16 a CommonJS file may not import an ES module, though only types are taken'
  writeFileSync(join(dist, 'cjs', `${name}.d.ts`), `${excuse}\nexport * from '../${name}.js'\n`)
}

/**
 * Writes `dist/NAME.d.ts` for each `NAME: source` in each package's `libraries`.
 */
export async function buildDeclarations(packages) {
  const scratch = mkdtempSync(join(tmpdir(), 'keelson-declarations-'))
  const emitted = (source) => join(scratch, relative(root, source)).replace(/\.ts$/, '.d.ts')
  try {
    const compiler = createCompiler(scratch)
    for (const { directory, libraries } of packages) {
      const sources = Object.values(libraries).map((file) => join(directory, file))
      emit(sources, compiler)
      const input = Object.entries(libraries).map(([name, file]) => [name, emitted(join(directory, file))])
      await bundle(Object.fromEntries(input), join(directory, 'dist'))
      for (const name of Object.keys(libraries)) declareCommonJs(name, join(directory, 'dist'))
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
