import type { Server } from 'node:http'
import type { Socket } from 'node:net'

const sweepIntervalMs = 25

export interface Connections {
  /** Ends each connection as it falls idle, until `stopped` settles. Resolves to how many had to be cut at the deadline. */
  drain(stopped: Promise<unknown>, timeoutMs: number): Promise<number>
}

/** `server.close()` alone waits for keep-alive connections that were busy, never used or upgraded. */
export function trackConnections(server: Server): Connections {
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => {
    sockets.add(socket)
    socket.once('close', () => sockets.delete(socket))
  })

  return {
    async drain(stopped, timeoutMs) {
      const cutAt = performance.now() + timeoutMs
      const cut = new Set<Socket>()
      server.prependListener('request', (_request, response) => response.setHeader('connection', 'close'))
      const sweep = setInterval(() => {
        server.closeIdleConnections()
        for (const socket of sockets) {
          if (socket.bytesRead === 0) socket.destroy()
          else if (!socket.destroyed && performance.now() >= cutAt) cut.add(socket.destroy())
        }
      }, sweepIntervalMs)
      await stopped.finally(() => clearInterval(sweep))
      return cut.size
    },
  }
}
