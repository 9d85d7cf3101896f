import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import type { Service } from '../service.js'
import { ClientConnection } from './connection.js'

/** Node, Python and Java ask for the first, and Go for the second. */
const protocols = ['AMQPWSB10', 'amqp']

/** Answers an HTTP upgrade at Azure's path, and then speaks AMQP inside the WebSocket. */
export async function serveWebSocket(
  service: Service,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): Promise<void> {
  if (!/^\/(\$|%24)servicebus\/websocket\/?(\?|$)/i.test(request.url ?? '')) {
    return void socket.end('HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n')
  }
  const { createWebSocketStream, WebSocketServer } = await import('ws')
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    handleProtocols: (offered) => protocols.find((protocol) => offered.has(protocol)) ?? false,
  })
  server.handleUpgrade(request, socket, head, (webSocket) => {
    const stream = createWebSocketStream(webSocket)
    socket.once('close', () => stream.destroy())
    new ClientConnection(stream, service)
  })
}
