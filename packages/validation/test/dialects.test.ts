import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import ts from 'typescript'
import { expect, test } from 'vitest'

const source = readFileSync(new URL('fixtures/dialects.ts', import.meta.url), 'utf8')

// The compiler itself and a fresh Node, because esbuild supplies Symbol.metadata and would hide its absence.
test.each([
  { experimentalDecorators: false, flags: [] },
  { experimentalDecorators: true, flags: [] },
  { experimentalDecorators: false, flags: ['--disallow-code-generation-from-strings'] },
])('tsc with %j gives the same errors, in the order of the source', async ({ experimentalDecorators, flags }) => {
  const { outputText } = ts.transpileModule(source, {
    compilerOptions: { experimentalDecorators, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext },
  })
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '--input-type=module', '-e', outputText], {
    cwd: import.meta.dirname,
  })
  expect(JSON.parse(stdout)).toEqual([
    [
      'name Required',
      'name String.MinLength',
      'name String.Regex',
      'age Number.Range',
      'odd~1key Type.String',
      'friends/0/name Required',
    ],
    ['name Required'],
    [' Expression'],
  ])
})

test('under experimentalDecorators a rule fits its own type and no other', () => {
  const file = new URL('fixtures/dialects.ts', import.meta.url).pathname
  const options = {
    strict: true,
    experimentalDecorators: true,
    skipLibCheck: true,
    types: ['node'],
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    customConditions: ['@keelson/source'],
  }
  const program = ts.createProgram([file], options)
  const faults = program.getSemanticDiagnostics(program.getSourceFile(file))
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([])
})
