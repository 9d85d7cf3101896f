import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, mkdtempSync, openSync, readFileSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { tailOf } from './commands.js'
import { isPortFree } from './ports.js'
import { waitUntil } from './wait.js'

export interface Launch {
  command: string
  args?: readonly string[]
  /** Added to a minimal environment, so that the user's own `KC_*` or `VAULT_*` variables do not reach the server. */
  env?: Readonly<Record<string, string>>
}

export interface ProcessOptions {
  name: string
  /** Fills the server's own empty folder, which is also its working directory, and says what to run. */
  prepare(folder: string): Launch | Promise<Launch>
  /** Asked until it holds. It may throw meanwhile. */
  isReady(log: () => string): boolean | Promise<boolean>
  /** `stop` waits until these are closed. */
  ports?: readonly number[]
  /** Default: 60,000. */
  timeoutMs?: number
}

export interface ServerProcess {
  /** Also the id of its process group. */
  pid: number
  folder: string
  /** All that it has printed. */
  log: () => string
  /** Kills the whole process group and removes the folder. Idempotent. */
  stop: () => Promise<void>
}

const inheritedVariables = ['PATH', 'HOME', 'LANG', 'TMPDIR', 'JAVA_HOME']

// It learns the group from its input, and acts when that input ends. The kernel ends it however this process dies, so not
// even SIGKILL leaves a server behind. Its own process group keeps Ctrl-C from reaching it.
const watchdogScript = `
read -r group && { read -r _; kill -s KILL -- "-$group"; }
rm -rf "$1" || { sleep 1; rm -rf "$1"; }`

function startWatchdog(folder: string): { watch(group: number): void; release(): Promise<unknown> } {
  const watchdog = spawn('/bin/sh', ['-c', watchdogScript, 'watchdog', folder], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  const ended = once(watchdog, 'exit')
  const input = watchdog.stdin as Socket
  watchdog.unref()
  input.unref()
  return {
    watch: (group) => void input.write(`${group}\n`),
    release() {
      watchdog.ref()
      input.end()
      return ended
    },
  }
}

/** Starts a server in its own process group and folder, and waits until it is ready. A failure shows the end of its log. */
export async function startProcess(options: ProcessOptions): Promise<ServerProcess> {
  const { name, ports = [], timeoutMs } = options
  const folder = mkdtempSync(join(tmpdir(), `keelson-${name.replace(/\W+/g, '-')}-`))
  const logFile = join(folder, 'output.log')
  const output = openSync(logFile, 'a')
  const log = (): string => readFileSync(logFile, 'utf8')
  const watchdog = startWatchdog(folder)

  try {
    const { command, args = [], env } = await options.prepare(folder)
    const inherited = Object.fromEntries(inheritedVariables.map((variable) => [variable, process.env[variable]]))
    const child = spawn(command, args, {
      cwd: folder,
      env: { ...inherited, ...env },
      detached: true,
      stdio: ['ignore', output, output],
    })
    const { pid } = child
    if (pid === undefined) throw (await once(child, 'error'))[0]
    watchdog.watch(pid)
    child.unref()
    const exited = new AbortController()
    child.once('exit', (code, signal) => exited.abort(new Error(`it exited with ${code ?? signal}`)))
    await waitUntil('it to be ready', () => options.isReady(log), { timeoutMs, signal: exited.signal })

    let stopping: Promise<void> | undefined
    const stop = async (): Promise<void> => {
      await watchdog.release()
      const isGone = async (): Promise<boolean> =>
        exited.signal.aborted && (await Promise.all(ports.map(isPortFree))).every(Boolean)
      await waitUntil(`${name} to exit and close its ports`, isGone)
    }
    return { pid, folder, log, stop: () => (stopping ??= stop()) }
  } catch (cause) {
    const tail = tailOf(log())
    await watchdog.release()
    throw new Error(`${name} did not start: ${(cause as Error).message}\n${tail}`, { cause })
  } finally {
    closeSync(output)
  }
}
