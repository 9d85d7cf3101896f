import { connect } from 'node:net'

/** Whether a loopback port takes connections. Unlike `isPortFree`, asking cannot take the port from a starting server. */
export function isListening(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1').once('error', () => resolve(false))
    socket.once('connect', () => {
      socket.destroy()
      resolve(true)
    })
  })
}
