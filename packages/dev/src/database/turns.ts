import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { listenOnLoopback } from '../processes/ports.js'

const encryptionRequests = [80_877_103, 80_877_104]
const cancelRequest = 80_877_102

/** Calls `onMessage` with each whole message of PostgreSQL's protocol. Until the start-up they have no type byte. */
function readMessages(socket: Socket, isTyped: () => boolean, onMessage: (message: Buffer) => void): void {
  let chunks: Buffer[] = []
  let [held, needed] = [0, 5]
  socket.on('data', (chunk) => {
    chunks.push(chunk)
    held += chunk.length
    if (held < needed) return
    let rest = Buffer.concat(chunks)
    for (;;) {
      needed = rest.length < 5 ? 5 : isTyped() ? 1 + rest.readInt32BE(1) : rest.readInt32BE(0)
      if (needed < (isTyped() || rest.length < 5 ? 5 : 8)) return void socket.destroy()
      if (rest.length < needed) break
      onMessage(rest.subarray(0, needed))
      rest = rest.subarray(needed)
    }
    ;[chunks, held] = [[rest], rest.length]
  })
}

/** The first in line has the database. */
type Line = (() => void)[]

function relay(client: Socket, server: Socket, line: Line): void {
  const waiting: Buffer[] = []
  let hasStarted = false
  let answersDue = 0
  let isMidStatement = false

  const forward = (): void => {
    if (waiting.length > 0) server.write(Buffer.concat(waiting.splice(0)))
  }
  const leaveLine = (): void => {
    const place = line.indexOf(forward)
    if (place >= 0) line.splice(place, 1)
    if (place === 0) line[0]?.()
  }

  readMessages(
    client,
    () => hasStarted,
    (message) => {
      if (!hasStarted && encryptionRequests.includes(message.readInt32BE(4))) return void client.write('N')
      const type = hasStarted ? message.toString('latin1', 0, 1) : 'start-up'
      if (type === 'X' || (!hasStarted && message.readInt32BE(4) === cancelRequest)) return void client.end()
      hasStarted = true
      if (['start-up', 'Q', 'S'].includes(type)) answersDue++
      if (!'dcf'.includes(type)) isMidStatement = 'PBDECH'.includes(type)
      waiting.push(message)
      if (!line.includes(forward)) line.push(forward)
      if (line[0] === forward) queueMicrotask(forward)
    },
  )
  server.pipe(client)
  readMessages(
    server,
    () => true,
    (message) => {
      if (message.toString('latin1', 0, 1) !== 'Z' || line[0] !== forward) return
      answersDue = Math.max(0, answersDue - 1)
      if (answersDue === 0 && !isMidStatement && message.toString('latin1', 5) === 'I') leaveLine()
    },
  )
  // PGlite rolls back when the connection ends, and only then may the next one go on.
  client.on('close', () => server.unpipe(client).resume().end())
  server.on('close', () => {
    client.destroy()
    leaveLine()
  })
}

/**
 * PGlite has one session for all connections, so the statements of a pool would overwrite each other. This stands in
 * front of it, and gives it to one connection at a time, for a whole statement or transaction.
 */
export async function takeTurns(databasePort: number): Promise<{ port: number; close(): Promise<void> }> {
  const line: Line = []
  const sockets = new Set<Socket>()
  const front = createServer((client) => {
    const server = connect(databasePort, '127.0.0.1')
    for (const socket of [client, server]) {
      sockets.add(socket)
      socket.setNoDelay(true).on('error', () => socket.destroy())
      socket.on('close', () => sockets.delete(socket))
    }
    relay(client, server, line)
  })
  return {
    port: await listenOnLoopback(front),
    async close() {
      for (const socket of sockets) socket.destroy()
      await once(front.close(), 'close')
    },
  }
}
