import { runCli } from '@keelson/core/cli'

/** Runs a CLI in this process and collects what it prints. */
export async function runCommand(createProgram, argv, { env = {}, signal = new AbortController().signal } = {}) {
  const printed = { stdout: '', stderr: '' }
  const stream = (name) => ({ write: (text) => (printed[name] += text) })
  const code = await runCli(createProgram, argv, { stdout: stream('stdout'), stderr: stream('stderr'), env, signal })
  return { code, ...printed }
}
