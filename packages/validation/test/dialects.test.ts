import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import ts from 'typescript'
import { expect, test } from 'vitest'

async function run(fixture, experimentalDecorators, flags) {
  const { outputText } = ts.transpileModule(readFileSync(new URL(`fixtures/${fixture}.ts`, import.meta.url), 'utf8'), {
    compilerOptions: { experimentalDecorators, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext },
  })
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '--input-type=module', '-e', outputText], {
    cwd: import.meta.dirname,
  })
  return JSON.parse(stdout)
}

// The compiler itself and a fresh Node, because esbuild supplies Symbol.metadata and would hide its absence.
test.each([
  { experimentalDecorators: false, flags: [] },
  { experimentalDecorators: true, flags: [] },
  { experimentalDecorators: false, flags: ['--disallow-code-generation-from-strings'] },
])('tsc with %j gives the same errors, in the order of the source', async ({ experimentalDecorators, flags }) => {
  expect(await run('model-types', experimentalDecorators, flags)).toEqual(['Ada', 2024, 'asc', true, false])
  expect(await run('dialects', experimentalDecorators, flags)).toEqual([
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
  const files = ['dialects', 'model-types', 'requests'].map(
    (name) => new URL(`fixtures/${name}.ts`, import.meta.url).pathname,
  )
  const options = {
    strict: true,
    experimentalDecorators: true,
    skipLibCheck: true,
    types: ['node'],
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    customConditions: ['@keelson/source'],
  }
  const program = ts.createProgram(files, options)
  const faults = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)))
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([])
})
