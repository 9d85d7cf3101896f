import { join } from 'node:path'
import ts from 'typescript'
import { root } from '../../scripts/workspaces.js'
import type { Sample } from './samples.js'

export function compilerOptions(): ts.CompilerOptions {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), (file) => ts.sys.readFile(file))
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, root)
  return { ...options, allowJs: true, checkJs: true, moduleDetection: ts.ModuleDetectionKind.Force }
}

const isForNest = ({ lines }: Sample) => lines.some(({ text }) => /from '(@nestjs\/|@keelson\/.*\/nestjs')/.test(text))

/** Compiles each sample as a file beside its page, against the packages' source. Gives one line for each error. */
export function compileSamples(samples: Sample[]): string[] {
  const [forNest, others] = [samples.filter(isForNest), samples.filter((sample) => !isForNest(sample))]
  const nestOptions = { experimentalDecorators: true, emitDecoratorMetadata: true }
  return [...compileWith({}, others), ...compileWith(nestOptions, forNest)]
}

function compileWith(further: ts.CompilerOptions, samples: Sample[]): string[] {
  if (samples.length === 0) return []
  const files = new Map(
    samples.map((sample, index) => [join(root, `${sample.page}.${index}.${sample.extension}`), sample]),
  )
  const options = { ...compilerOptions(), ...further }
  const host = ts.createCompilerHost(options)
  host.readFile = (file) =>
    files
      .get(file)
      ?.lines.map(({ text }) => text)
      .join('\n') ?? ts.sys.readFile(file)
  const program = ts.createProgram([...files.keys()], options, host)

  return [...files].flatMap(([file, { page, lines }]) => {
    const source = program.getSourceFile(file)!
    return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map((error) => {
      const { number } = lines[source.getLineAndCharacterOfPosition(error.start ?? 0).line]!
      return `${page}:${number} ${ts.flattenDiagnosticMessageText(error.messageText, '\n')}`
    })
  })
}
