import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import ts from 'typescript'

/**
 * Builds a workspace by its own `tsconfig.json`, file by file and without a type check. It is for Nest, which needs the
 * decorator metadata that esbuild does not emit.
 */
export function transpile({ directory }) {
  const { config } = ts.readConfigFile(join(directory, 'tsconfig.json'), ts.sys.readFile)
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, directory)
  // A file on its own cannot tell that its package is of ES modules.
  const compilerOptions = { ...options, module: ts.ModuleKind.ESNext }
  for (const fileName of fileNames) {
    const { outputText } = ts.transpileModule(readFileSync(fileName, 'utf8'), { fileName, compilerOptions })
    const output = join(options.outDir, relative(options.rootDir, fileName)).replace(/\.ts$/, '.js')
    mkdirSync(dirname(output), { recursive: true })
    writeFileSync(output, outputText)
  }
}
