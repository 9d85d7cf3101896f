import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Http2ServerRequest, Http2Session } from 'node:http2'
import type { Socket } from 'node:net'
import { Server as TlsServer, type TLSSocket } from 'node:tls'
import { Connection } from './connection.js'
import { Exchange } from './exchange.js'

function askToClose({ response }: Exchange): void {
  if (!response.headersSent) response.setHeader('connection', 'close')
}

/** The work of one server: its requests, and the connections and HTTP/2 sessions that carry them. */
export class Traffic {
  readonly #sockets = new Set<Socket>()
  readonly #connections = new Map<Socket, Connection>()
  readonly #sessions = new Set<Http2Session>()
  readonly #exchanges = new Set<Exchange>()
  /** In the order in which their clients left. */
  readonly #unanswered = new Set<Exchange>()
  readonly #patienceMs: number
  #isLeaving = false

  /** `patienceMs` is how long a handler without a promise counts as running after its client has left. */
  constructor(server: Server, patienceMs: number) {
    this.#patienceMs = patienceMs
    const isSecure = server instanceof TlsServer
    const isHttp2 = 'updateSettings' in server
    server.prependListener('connection', (socket: Socket) => {
      this.#sockets.add(socket)
      socket.once('close', () => this.#sockets.delete(socket))
      if (!isSecure && !isHttp2) this.#addConnection(socket)
    })
    server.prependListener('secureConnection', (socket: TLSSocket) => {
      if (!isHttp2 || socket.alpnProtocol !== 'h2') this.#addConnection(socket)
    })
    server.on('session', (session: Http2Session) => {
      this.#sessions.add(session)
      session.once('close', () => this.#sessions.delete(session))
    })
    server.prependListener('request', this.#addExchange)
    this.#follow(server, ['checkContinue', 'checkExpectation'], this.#addExchange)
    this.#follow(server, ['upgrade', 'connect'], ({ socket }) => {
      const connection = this.#connections.get(socket)
      if (connection) connection.isUpgraded = true
    })
  }

  /** From now on, every answer tells its client to take the next request elsewhere. */
  sendClientsAway(): void {
    this.#isLeaving = true
    for (const { exchanges } of this.#connections.values()) exchanges.slice(-1).forEach(askToClose)
    for (const session of this.#sessions) session.close()
  }

  /** Closes the connections that have nothing left to lose, and says what remains. */
  sweep(): 'work' | 'streams' | 'nothing' {
    const now = performance.now()
    for (const session of this.#sessions) session.close()
    for (const connection of this.#connections.values()) connection.closeIfQuiet(now)
    for (const exchange of this.#unanswered) if (exchange.isOver) this.#unanswered.delete(exchange)
    this.#forgetUnanswered(now)
    if (this.#unanswered.size > 0) return 'work'
    for (const { isOpenEnded } of this.#exchanges) if (!isOpenEnded) return 'work'
    for (const { isIdle } of this.#connections.values()) if (isIdle) return 'work'
    return this.#exchanges.size + this.#connections.size + this.#sessions.size > 0 ? 'streams' : 'nothing'
  }

  /** Destroys every connection, and counts what was still busy. */
  cut(): { connections: number; requests: number } {
    const busy = [...this.#connections.values()].filter(({ isIdle }) => !isIdle)
    const counts = { connections: busy.length + this.#sessions.size, requests: this.#exchanges.size }
    for (const session of this.#sessions) session.destroy()
    for (const socket of [...this.#connections.keys(), ...this.#sockets]) socket.destroy()
    return counts
  }

  /** Node behaves differently once these events have a listener, so ours is there only while the application has one. */
  #follow(server: Server, events: string[], listener: (request: IncomingMessage, response: ServerResponse) => void) {
    const update = (event: string): void => {
      if (!events.includes(event)) return
      const listeners = server.listeners(event)
      const isListening = listeners.includes(listener)
      if (isListening && listeners.length === 1) server.off(event, listener)
      else if (!isListening && listeners.length > 0) server.prependListener(event, listener)
    }
    events.forEach(update)
    server.on('newListener', (event: string) => queueMicrotask(() => update(event)))
    server.on('removeListener', update)
  }

  #addConnection(socket: Socket): void {
    const connection = new Connection(socket)
    this.#connections.set(socket, connection)
    socket.once('close', () => {
      this.#connections.delete(socket)
      // A pipelined response that was still waiting for its turn gets no event of its own.
      for (const exchange of [...connection.exchanges]) exchange.close()
    })
  }

  readonly #addExchange = (request: IncomingMessage, response: ServerResponse): void => {
    const exchange = new Exchange(request, response, this.#review)
    const connection = this.#connections.get(request.socket)
    this.#exchanges.add(exchange)
    connection?.exchanges.push(exchange)
    response.on('close', () => {
      connection?.finish(exchange)
      exchange.close()
    })
    if (!this.#isLeaving) return
    if (request.httpVersionMajor === 2) (request as unknown as Http2ServerRequest).stream.session?.close()
    else askToClose(exchange)
  }

  readonly #review = (exchange: Exchange): void => {
    if (exchange.isOver) {
      this.#exchanges.delete(exchange)
      this.#unanswered.delete(exchange)
    } else if (exchange.isUnanswered) {
      this.#exchanges.delete(exchange)
      this.#unanswered.add(exchange)
      this.#forgetUnanswered(performance.now())
    }
  }

  #forgetUnanswered(now: number): void {
    for (const exchange of this.#unanswered) {
      if (!exchange.isOver && now - (exchange.closedAt ?? now) < this.#patienceMs) return
      this.#unanswered.delete(exchange)
    }
  }
}
