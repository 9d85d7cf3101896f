import type { ProcessTree } from '../processes/process-tree.js'

/** One Ctrl-C arrives twice under `npm start`: from the terminal, and again from npm. */
const echoMs = 1_000

/** How long what the command leaves behind may take to end. */
const graceMs = 10_000

/** How long the command has after a second signal. */
const hurriedMs = 1_000

/**
 * Passes this process's signals on, and resolves to the exit code once the whole tree has ended. The command has left
 * the terminal's process group, so it would get none of them otherwise.
 */
export async function supervise(tree: ProcessTree): Promise<number> {
  let firstAt: number | undefined

  function end(signal: NodeJS.Signals): void {
    if (firstAt !== undefined && performance.now() - firstAt < echoMs) return
    if (firstAt !== undefined) setTimeout(() => tree.kill(), hurriedMs).unref()
    firstAt ??= performance.now()
    void tree.signal(signal)
  }
  const pass = (signal: NodeJS.Signals): void => void tree.signal(signal)
  // The kernel drops SIGTSTP for a group that has no terminal.
  const suspend = (): void => void tree.signal('SIGSTOP').then(() => process.kill(process.pid, 'SIGSTOP'))

  const everywhere = { SIGINT: end, SIGTERM: end, SIGHUP: end }
  const posix = { SIGQUIT: end, SIGUSR2: pass, SIGWINCH: pass, SIGCONT: pass, SIGTSTP: suspend }
  const listeners = Object.entries(process.platform === 'win32' ? everywhere : { ...everywhere, ...posix })
  for (const [signal, listener] of listeners) process.on(signal, listener)
  const code = await tree.exited
  await tree.stop(graceMs)
  // An echo must not kill this process while it closes the database.
  for (const [signal, listener] of listeners)
    if (listener !== end || firstAt === undefined) process.off(signal, listener)
  return code
}
