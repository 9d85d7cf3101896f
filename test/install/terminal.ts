import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished } from 'vitest'

/** Starts a service in a process group of its own, which gets a signal as it would from a terminal. It ends with the test. */
export function startInTerminal(command: string, options: { cwd: string; env: NodeJS.ProcessEnv }) {
  const child = spawn('sh', ['-c', `exec ${command}`], { ...options, detached: true })
  const ended = once(child, 'close')
  const hasEnded = () => (child.exitCode ?? child.signalCode) !== null
  let printed = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += text))
  const starts = () => printed.split('Listening').length - 1

  /** Gives the exit code. */
  async function stop(signal: NodeJS.Signals = 'SIGINT') {
    if (!hasEnded()) process.kill(-child.pid!, signal)
    return (await ended)[0] as number | null
  }
  onTestFinished(async () => void (await stop()))

  /** Does `cause`, and waits until the service has logged one more start. */
  async function listening(cause?: () => Promise<void>) {
    const before = starts()
    await cause?.()
    await expect.poll(() => starts() > before || hasEnded() || printed).toBe(true)
    expect(hasEnded(), printed).toBe(false)
  }
  return { printed: () => printed, listening, stop }
}
