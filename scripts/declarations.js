import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, isAbsolute, join, relative } from 'node:path'
import { rollup } from 'rollup'
import { dts } from 'rollup-plugin-dts'
import ts from 'typescript'
import { root } from './workspaces.js'

/** Writes a declaration file for each module that the types of `sources` reach. `npm run typecheck` does the checking. */
function emit(sources, outDir) {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, root)
  const overrides = {
    noEmit: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: root,
    outDir,
  }
  const program = ts.createProgram(sources, { ...options, ...overrides })
  const reached = new Set(sources)
  for (const source of reached) {
    const { diagnostics } = program.emit(program.getSourceFile(source), (file, text) => {
      ts.sys.writeFile(file, text)
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) reached.add(join(dirname(source), fileName.replace(/\.js$/, '.ts')))
      }
    })
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)))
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
 * Writes `dist/NAME.d.ts` for each `NAME: source` in each package's `libraries`. One compiler serves all the packages,
 * where tsup's `dts` would read their shared types again for each.
 */
export async function buildDeclarations(packages) {
  const scratch = mkdtempSync(join(tmpdir(), 'keelson-declarations-'))
  const emitted = (source) => join(scratch, relative(root, source)).replace(/\.ts$/, '.d.ts')
  try {
    emit(
      packages.flatMap(({ directory, libraries }) => Object.values(libraries).map((file) => join(directory, file))),
      scratch,
    )
    for (const { directory, libraries } of packages) {
      const input = Object.entries(libraries).map(([name, file]) => [name, emitted(join(directory, file))])
      await bundle(Object.fromEntries(input), join(directory, 'dist'))
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
