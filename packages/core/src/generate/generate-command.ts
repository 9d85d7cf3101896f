import { join } from 'node:path'
import type { CliContext } from '../cli/run-cli.js'
import { formatJson, printable } from '../cli/terminal-text.js'
import { KeelsonError, messageOf } from '../errors.js'
import { runGenerator, type CodeGenerator } from './generator.js'
import type { OutputChanges } from './sync-output.js'
import { watchGenerator } from './watch-generator.js'

/** The flags that every `generate` command takes. */
export interface GenerateFlags {
  check?: boolean
  watch?: boolean
  json?: boolean
}

function describe({ name, directory }: CodeGenerator, changes: OutputChanges, check: boolean): string[] {
  const { written, removed, unchanged, kept, upToDate } = changes
  const list = (label: string, paths: string[]): string[] => paths.map((path) => `${label} ${join(directory, path)}`)
  if (upToDate) return [`${directory} is up to date (${unchanged.length} files).`]
  if (check) {
    const advice = `${directory} is out of date. Run ${name} generate without --check.`
    return [...list('stale', written), ...list('obsolete', [...removed, ...kept]), advice]
  }
  return [
    ...list('wrote', written),
    ...list('removed', removed),
    ...list('kept, as it is obsolete but was edited:', kept),
    `${written.length} written, ${removed.length} removed, ${unchanged.length} unchanged.`,
  ]
}

/** The action of a `generate` command. `--check` exits with 1 on stale output, and `--watch` runs until interrupted. */
export async function runGenerateCommand(
  generator: CodeGenerator,
  { check = false, watch = false, json = false }: GenerateFlags,
  context: CliContext,
): Promise<void> {
  const { stdout, stderr, signal } = context
  if (check && watch) {
    throw new KeelsonError('Choose --check or --watch, not both', { code: 'INVALID_OPTIONS', kind: 'invalid' })
  }
  const onChanges = (changes: OutputChanges): void => {
    const lines = describe(generator, changes, check).map((line) => `${printable(line)}\n`)
    stdout.write(json ? formatJson(changes) : lines.join(''))
    if (check && !changes.upToDate) context.setExitCode(1)
  }
  if (!watch) return onChanges(await runGenerator(generator, { check, signal }))
  stderr.write('Watching for changes. Press Ctrl-C to stop.\n')
  const onError = (error: unknown): void =>
    void stderr.write(`error: ${printable(messageOf(error), { multiline: true })}\n`)
  await watchGenerator(generator, { signal, onChanges, onError })
}
