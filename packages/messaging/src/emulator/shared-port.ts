import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { createServer, type AddressInfo, type Socket } from 'node:net'
import { TLSSocket, type SecureContext } from 'node:tls'
import { ClientConnection } from './amqp/connection.js'
import { serveWebSocket } from './amqp/web-socket.js'
import { serveManagement } from './atom/management-api.js'
import type { Service } from './service.js'

const tlsHandshake = 0x16

/** Calls back with a connection's first bytes, which stay unread. */
function sniff(socket: Socket, route: (start: Buffer) => void): void {
  const look = (): void => {
    const start = socket.read(4) as Buffer | null
    if (!start) return
    socket.off('readable', look)
    if (start.length < 4) return void socket.destroy()
    socket.unshift(start)
    route(start)
  }
  socket.on('readable', look)
}

/** Serves AMQP, HTTP and WebSockets on one port, each with or without TLS, told apart by the first four bytes. */
export async function listen(
  service: Service,
  { port, host, secureContext }: { port: number; host: string; secureContext?: SecureContext },
): Promise<{ port: number; close(): Promise<void> }> {
  const { logger, outages } = service
  const sockets = new Set<Socket>()
  const http = createHttpServer((request, response) => {
    if (outages.size > 0) request.socket.destroy()
    else void serveManagement(service, request, response)
  })
  // A client that reuses a connection just as the server ends it would fail and wait for its retry.
  http.keepAliveTimeout = 0
  http.on('upgrade', (request, socket, head) => {
    serveWebSocket(service, request, socket, head).catch((error: unknown) => {
      logger.error({ err: error }, 'The emulator failed to open a WebSocket')
      socket.destroy()
    })
  })

  const secure = (socket: Socket): void => {
    if (secureContext) return serve(new TLSSocket(socket, { isServer: true, secureContext }))
    logger.warn({}, 'A client tried TLS, which is off. Turn on the option "tls", or set UseDevelopmentEmulator=true')
    socket.end('HTTP/1.1 400 Bad Request\r\n\r\n').resume()
  }
  const serve = (socket: Socket): void => {
    socket.on('error', () => socket.destroy())
    sniff(socket, (start) => {
      if (start[0] === tlsHandshake && !(socket instanceof TLSSocket)) return secure(socket)
      if (start.toString('latin1') === 'AMQP') new ClientConnection(socket, service)
      else http.emit('connection', socket)
      socket.resume()
    })
  }

  const server = createServer({ noDelay: true }, (socket) => {
    if (outages.size > 0) return void socket.on('error', () => {}).resetAndDestroy()
    sockets.add(socket)
    socket.on('close', () => sockets.delete(socket))
    serve(socket)
  })
  await once(server.listen(port, host), 'listening')

  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      const closed = [server, ...sockets].map((each) => new Promise((resolve) => each.once('close', resolve)))
      server.close()
      for (const connection of service.connections) connection.drop()
      for (const socket of sockets) socket.destroy()
      await Promise.all(closed)
    },
  }
}
