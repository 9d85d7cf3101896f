import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { createServer, type AddressInfo, type Socket } from 'node:net'
import { serveAmqp } from './amqp/connection.js'
import { serveManagement } from './atom/management-api.js'
import type { Namespace } from './broker/namespace.js'

const tlsHandshake = 0x16

/** Serves AMQP and HTTP on one port, told apart by a connection's first four bytes. */
export async function listen(
  namespace: Namespace,
  port: number,
  host: string,
): Promise<{ port: number; close(): Promise<void> }> {
  const sockets = new Set<Socket>()
  const http = createHttpServer((request, response) => void serveManagement(namespace, request, response))
  // A client that reuses a connection just as the server ends it would fail and wait for its retry.
  http.keepAliveTimeout = 0

  const route = (socket: Socket, start: Buffer): void => {
    if (start.toString('latin1', 0, 4) === 'AMQP') serveAmqp(socket, namespace)
    else if (start[0] !== tlsHandshake) http.emit('connection', socket)
    else {
      namespace.logger.warn(
        {},
        'A client tried TLS, which the emulator does not speak. Set UseDevelopmentEmulator=true',
      )
      return void socket.end('HTTP/1.1 400 Bad Request\r\n\r\n').resume()
    }
    socket.emit('data', start)
  }

  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket)
    socket.on('close', () => sockets.delete(socket)).on('error', () => socket.destroy())
    let start = Buffer.alloc(0)
    const sniff = (chunk: Buffer): void => {
      start = Buffer.concat([start, chunk])
      if (start.length < 4) return
      socket.off('data', sniff)
      route(socket, start)
    }
    socket.on('data', sniff)
  })
  await once(server.listen(port, host), 'listening')

  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      const closed = [server, ...sockets].map((each) => new Promise((resolve) => each.once('close', resolve)))
      server.close()
      for (const socket of sockets) socket.destroy()
      await Promise.all(closed)
    },
  }
}
