import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Server } from 'node:net'

export async function listenOnLoopback(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return (server.address() as AddressInfo).port
}

/**
 * A port for later use. It lies below those that the kernel gives to port 0 and to outgoing connections, one of which
 * could otherwise take it meanwhile.
 */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const server = createServer()
    try {
      const port = await listenOnLoopback(server, randomInt(22_000, 32_000))
      await once(server.close(), 'close')
      return port
    } catch (error) {
      if (attempt === 100) throw error
    }
  }
}

export async function isListening(port: number): Promise<boolean> {
  if (!(Number.isInteger(port) && port > 0 && port < 65_536)) return false
  const socket = connect(port, '127.0.0.1')
  try {
    await once(socket, 'connect')
    return true
  } catch {
    return false
  } finally {
    socket.destroy()
  }
}
