import type { Server } from 'node:http'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Traffic } from './traffic.js'

const sweepIntervalMs = 5

/** Under a steady stream of new connections, the backlog is never empty. */
const longestBacklogMs = 1_000

/** Closing a listener resets the connections that wait to be accepted, and Node takes one in each turn of its loop. */
async function acceptBacklog(server: Server, until: number): Promise<void> {
  let emptyTurns = 0
  const onConnection = (): void => void (emptyTurns = 0)
  server.on('connection', onConnection)
  while (emptyTurns++ < 2 && performance.now() < until) await nextTurn()
  server.off('connection', onConnection)
}

export interface Drain {
  server: Server
  traffic: Traffic
  /** Runs the application's own close hooks. It may call `server.close`. */
  closeApplication: () => Promise<unknown>
  /** On the clock of `performance.now()`. */
  cutAt: number
  onCut: (counts: { connections: number; requests: number }) => void
}

/** Stops accepting connections, waits for the work that is left, and cuts whatever outlasts `cutAt`. */
export async function drain({ server, traffic, closeApplication, cutAt, onCut }: Drain): Promise<void> {
  async function waitWhile(isBusy: (remains: ReturnType<Traffic['sweep']>) => boolean): Promise<void> {
    while (isBusy(traffic.sweep()) && performance.now() < cutAt) await sleep(sweepIntervalMs)
  }

  await acceptBacklog(server, Math.min(cutAt, performance.now() + longestBacklogMs))
  // Node takes a connection for idle once `end()` was called, sent or not, and `close()` would destroy it.
  server.closeIdleConnections = () => {}
  const stopped = new Promise((resolve) => server.close(resolve))

  // A closing Fastify answers 503, so it is told late. Its `preClose` hooks may be what ends the streams, though.
  await waitWhile((remains) => remains === 'work')
  const drained = waitWhile((remains) => remains !== 'nothing').then(() => {
    const counts = traffic.cut()
    if (counts.connections + counts.requests > 0) onCut(counts)
    return stopped
  })
  server.close = (callback) => {
    void drained.then(() => callback?.())
    return server
  }
  const [, application] = await Promise.allSettled([drained, closeApplication()])
  for (const name of ['close', 'closeIdleConnections']) Reflect.deleteProperty(server, name)
  if (application.status === 'rejected') throw application.reason
}
