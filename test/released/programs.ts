import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import ts from 'typescript'
import { readPage } from '../docs/pages.js'
import { readSamples } from '../docs/samples.js'
import { createProgram, type Edit } from './compiler.js'
import { unpack } from './releases.js'

/** What was refused may now be allowed. */
const unusedExpectError = 2578

function writeSamples(tree: string, page: string): string[] {
  const { samples } = readSamples(readPage(page, readFileSync(join(tree, page), 'utf8')))
  return samples.map(({ extension, lines }, index) => {
    const file = `${page}.${index}.${extension}`
    writeFileSync(join(tree, file), lines.map(({ text }) => text).join('\n'))
    return file
  })
}

/** Compiles the examples, type tests and samples of a released commit against today's built declarations. */
export function compileReleasedPrograms(commit: string, edit?: Edit): { count: number; errors: string[] } {
  const tree = unpack(commit, 'today')
  const all = ['docs', 'examples', 'packages'].flatMap((folder) =>
    readdirSync(join(tree, folder), { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file)),
  )
  const pages = ['README.md', ...all.filter((file) => file.endsWith('.md') && !file.endsWith('CHANGELOG.md'))]
  const files = [
    ...all.filter((file) => /^examples\/[^/]+\/src\/.*\.ts$|\.test-d\.ts$/.test(file)),
    ...pages.flatMap((page) => writeSamples(tree, page)),
  ].map((file) => join(tree, file))
  const examples = readdirSync(join(tree, 'examples')).map((name) => [
    name,
    [join(tree, 'examples', name, 'src/index.ts')],
  ])
  const program = createProgram(files, { customConditions: [], paths: Object.fromEntries(examples) }, edit)
  const errors = files.flatMap((file) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .filter(({ code }) => code !== unusedExpectError)
      .map(({ file: source, start = 0, messageText }) => {
        const line = source!.getLineAndCharacterOfPosition(start).line + 1
        return `${relative(tree, file)}:${line} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`
      }),
  )
  return { count: files.length, errors }
}
