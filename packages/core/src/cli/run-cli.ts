import { isError, isKeelsonError, messageOf } from '../errors.js'
import { printable } from './terminal-text.js'

/** Where a command writes, such as `process.stdout`. */
export interface CliOutput {
  write(text: string): unknown
  isTTY?: boolean
}

/** All that a command touches of its process, so that a test can run it in-process. */
export interface CliContext {
  stdout: CliOutput
  stderr: CliOutput
  env: Readonly<Record<string, string | undefined>>
  /** Aborts on the first SIGINT or SIGTERM. A second one ends the process. */
  signal: AbortSignal
  /** Sets the exit code of a command whose answer is no, such as a stale `--check`. */
  setExitCode(code: number): void
}

/** The part of commander's `Command` that {@link runCli} drives. */
export interface CliProgram {
  readonly commands: readonly CliProgram[]
  exitOverride(): unknown
  configureOutput(output: { writeOut(text: string): void; writeErr(text: string): void }): unknown
  parseAsync(argv: readonly string[], options: { from: 'user' }): Promise<unknown>
}

function attach(program: CliProgram, context: CliContext): void {
  program.exitOverride()
  program.configureOutput({
    writeOut: (text) => void context.stdout.write(text),
    writeErr: (text) => void context.stderr.write(printable(text, { multiline: true })),
  })
  for (const command of program.commands) attach(command, context)
}

function isCommanderExit(error: unknown): error is { exitCode: number } {
  return isError(error) && 'exitCode' in error && 'code' in error && String(error.code).startsWith('commander.')
}

function report(error: unknown, { stderr, signal, env }: CliContext): number {
  if (isCommanderExit(error)) return error.exitCode === 0 ? 0 : 2
  const text = env.KEELSON_DEBUG && isError(error) ? (error.stack ?? error.message) : messageOf(error)
  const interrupted = signal.aborted && (error === signal.reason || (isError(error) && error.name === 'AbortError'))
  stderr.write(interrupted ? 'Interrupted.\n' : `error: ${printable(text, { multiline: true })}\n`)
  return isKeelsonError(error) && error.kind === 'invalid' ? 2 : 1
}

/**
 * Runs a commander program and resolves to its exit code: 0 when done, 1 when it failed, and 2 for bad usage or an
 * error of kind `invalid`. An error prints as its message; `KEELSON_DEBUG=1` adds the stack.
 */
export async function runCli(
  createProgram: (context: CliContext) => CliProgram,
  argv: readonly string[],
  surroundings: Omit<CliContext, 'setExitCode'>,
): Promise<number> {
  let exitCode = 0
  const context: CliContext = { ...surroundings, setExitCode: (code) => void (exitCode = code) }
  try {
    const program = createProgram(context)
    attach(program, context)
    await program.parseAsync(argv, { from: 'user' })
    return exitCode
  } catch (error) {
    return report(error, context)
  }
}

/** {@link runCli} on this process's arguments, streams and signals. It sets `process.exitCode`. */
export async function runMain(createProgram: (context: CliContext) => CliProgram): Promise<void> {
  const controller = new AbortController()
  const interrupt = (): void => {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
    controller.abort()
  }
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt)
  // A reader such as `head` closes the pipe when it has seen enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error
    interrupt()
  })
  const { stdout, stderr, env } = process
  process.exitCode = await runCli(createProgram, process.argv.slice(2), {
    stdout,
    stderr,
    env,
    signal: controller.signal,
  })
  process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
}
