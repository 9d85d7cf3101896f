import { spawn, spawnSync, type ChildProcess, type StdioOptions } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf } from '@keelson/core'
import { devError } from '../errors.js'
import type { Variables } from '../project/settings.js'
import { groupsUnder, listProcesses, signalGroup } from './process-table.js'

const isWindows = process.platform === 'win32'
const surveyEveryMs = 2_000

/** Reads lists of process groups. Its input ends when this process does, however that ends, and it kills the last list. */
const watchdogScript = 'while read line; do groups=$line; done; for group in $groups; do kill -s KILL -- -$group; done'

/** Finds the project's own programs, as an npm script does. */
function withLocalBins(env: Variables, directory: string): Variables {
  const name = Object.keys(env).find((key) => key.toUpperCase() === 'PATH') ?? 'PATH'
  const folders = [directory]
  for (const folder of folders) if (dirname(folder) !== folder) folders.push(dirname(folder))
  const bins = folders.map((folder) => join(folder, 'node_modules', '.bin'))
  return { ...env, [name]: [...bins, env[name] ?? dirname(process.execPath)].join(delimiter) }
}

/** A command with all that it starts. It has a process group of its own, so that a signal reaches the whole of it. */
export class ProcessTree {
  readonly child: ChildProcess
  /** The command's exit code, or 128 plus the signal that ended it, as in a shell. */
  readonly exited: Promise<number>
  #groups: number[]
  readonly #watchdog: ChildProcess | undefined
  readonly #timer: NodeJS.Timeout | undefined
  readonly #askedToEnd = new Set<number>()
  #stopping: Promise<void> | undefined

  private constructor(child: ChildProcess, pid: number) {
    this.child = child
    this.#groups = [pid]
    this.exited = new Promise((resolve) =>
      child.once('exit', (code, signal) => resolve(signal ? 128 + constants.signals[signal] : (code ?? 1))),
    )
    if (isWindows) return
    this.#watchdog = spawn('/bin/sh', ['-c', watchdogScript], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] })
    // Without a shell there is no watchdog, and all else works.
    this.#watchdog.on('error', () => {}).stdin?.on('error', () => {})
    this.#watchdog.stdin?.write(`${pid}\n`)
    this.#timer = setInterval(() => void this.#survey(), surveyEveryMs).unref()
  }

  /** Rejects with `DEV_CANNOT_RUN`. */
  static async start(
    [program = '', ...args]: readonly string[],
    { directory, env, stdio }: { directory: string; env: Variables; stdio: StdioOptions },
  ): Promise<ProcessTree> {
    const options = { cwd: directory, env: withLocalBins(env, directory), stdio }
    // On Windows, npm's programs are batch files, which only a shell runs.
    const line = [program, ...args].map((word) =>
      /^[\w./:=\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`,
    )
    const child = isWindows
      ? spawn(line.join(' '), { ...options, shell: true })
      : spawn(program, args, { ...options, detached: true })
    if (child.pid !== undefined) return new ProcessTree(child, child.pid)
    const [error] = (await once(child, 'error')) as unknown[]
    const hint = program.includes(' ') ? '. Give the command as separate words, or through sh -c' : ''
    const why = codeOf(error) === 'ENOENT' ? `there is no such program${hint}` : messageOf(error)
    throw devError('CANNOT_RUN', `Cannot run "${program}": ${why}.`, error)
  }

  /** As a terminal would, it signals the command's own group. A watcher passes that on in its own way. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    const { pid } = this.child
    // A Windows console tells all of its processes by itself.
    if (isWindows || pid === undefined) return
    if (['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'].includes(signal)) {
      this.#askedToEnd.add(pid)
      await this.#survey()
    }
    if (this.#groups.includes(pid)) signalGroup(pid, signal)
  }

  /** Asks what still runs to end, and kills it after `graceMs`. Idempotent. */
  stop(graceMs: number): Promise<void> {
    return (this.#stopping ??= this.#stop(graceMs))
  }

  kill(): void {
    if (!isWindows) for (const group of this.#groups) signalGroup(group, 'SIGKILL')
    else if (this.child.exitCode === null) spawnSync('taskkill', ['/pid', String(this.child.pid), '/t', '/f'])
  }

  async #stop(graceMs: number): Promise<void> {
    clearInterval(this.#timer)
    const killAt = performance.now() + graceMs
    while (!isWindows && (await this.#survey()) && performance.now() < killAt) {
      // A second signal would cut short a shutdown that is under way.
      for (const group of this.#groups.filter((each) => !this.#askedToEnd.has(each))) {
        this.#askedToEnd.add(group)
        signalGroup(group, 'SIGTERM')
      }
      await sleep(50)
    }
    this.kill()
    await this.exited
    this.#groups = []
    this.#watchdog?.stdin?.end('\n')
  }

  /** Notes the groups that have processes now, so that one is still known when its parent has gone. */
  async #survey(): Promise<boolean> {
    const hasAny = this.#groups.some((group) => signalGroup(group, 0))
    const table = hasAny ? await listProcesses() : []
    this.#groups = table ? groupsUnder(this.#groups, table) : this.#groups.filter((group) => signalGroup(group, 0))
    if (this.#watchdog?.stdin?.writable) this.#watchdog.stdin.write(`${this.#groups.join(' ')}\n`)
    return this.#groups.length > 0
  }
}
