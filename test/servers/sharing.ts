import { once } from 'node:events'
import { connect, createServer, type AddressInfo } from 'node:net'
import { json } from 'node:stream/consumers'
import { leaveRunning } from './own-server.js'

interface Stoppable {
  stop: () => Promise<void>
}

const portVariable = (name: string): string => `KEELSON_SHARED_${name.toUpperCase()}_PORT`

/**
 * Offers one server to all the processes that this one starts, since each suite runs in a process of its own. It starts
 * when the first of them asks. Returns the function that stops it.
 */
export async function offerShared(name: string, start: () => Promise<Stoppable>): Promise<() => Promise<void>> {
  let started: Promise<Stoppable> | undefined
  const desk = createServer((socket) => {
    socket.on('error', () => socket.destroy())
    started ??= start()
    started.then(
      (server) => socket.end(JSON.stringify({ server })),
      (error: Error) => socket.end(JSON.stringify({ error: error.message })),
    )
  })
  await once(desk.listen(0, '127.0.0.1'), 'listening')
  process.env[portVariable(name)] = String((desk.address() as AddressInfo).port)
  return async () => {
    desk.close()
    await started?.then((server) => server.stop(), leaveRunning)
  }
}

/** The plain fields of the server that a parent process offers, or undefined when none does. */
export async function borrowShared<Server extends Stoppable>(name: string): Promise<Server | undefined> {
  const port = process.env[portVariable(name)]
  if (!port) return undefined
  const { server, error } = (await json(connect(Number(port), '127.0.0.1'))) as { server: Server; error?: string }
  if (error !== undefined) throw new Error(error)
  return { ...server, stop: leaveRunning }
}
