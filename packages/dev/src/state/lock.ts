import { once } from 'node:events'
import { readFile, rm } from 'node:fs/promises'
import { createServer } from 'node:net'
import { devError } from '../errors.js'
import { isListening, listenOnLoopback } from '../processes/ports.js'
import { isRunning } from '../processes/process-table.js'
import type { State } from './state.js'
import { createFile } from './whole-files.js'

/**
 * One run at a time may use a state folder. A holder must have both its process and its port, since after a crash
 * either can go to someone else. Resolves to the function that unlocks.
 */
export async function lockState(state: State): Promise<() => Promise<void>> {
  const file = state.path('in-use')
  const server = createServer((socket) => socket.destroy())
  const port = await listenOnLoopback(server)
  const release = async (): Promise<void> => void (await once(server.close(), 'close'))
  const read = (): Promise<string> => readFile(file, 'utf8').catch(() => '')
  try {
    while (!(await createFile(file, `${process.pid} ${port}`))) {
      const holder = await read()
      const [pid = 0, itsPort = 0] = holder.split(' ').map(Number)
      if (isRunning(pid) && itsPort !== port && (await isListening(itsPort))) {
        throw devError(
          'STATE_IN_USE',
          `Process ${pid} already runs the stand-ins of ${state.folder}. Stop it, or give this run a folder of its own with --state. Programs that share a broker belong in one command.`,
        )
      }
      if ((await read()) === holder) await rm(file, { force: true })
    }
  } catch (error) {
    await release()
    throw error
  }
  return () => rm(file, { force: true }).finally(release)
}
