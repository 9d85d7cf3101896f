import type { Socket } from 'node:net'
import type { Exchange } from './exchange.js'

/** A client that has just connected, or that reuses its connection, may have its next request on the way. */
const nextRequestMs = 100
/** The same for a client that has sent a part of a request. */
const restOfRequestMs = 1_000

/** An HTTP/1 connection, which knows when closing it would lose nothing. */
export class Connection {
  readonly socket: Socket
  /** Those whose response is not out yet. There are several when the client pipelines. */
  readonly exchanges: Exchange[] = []
  /** Taken over by a WebSocket or a tunnel. */
  isUpgraded = false
  #served = 0
  #wasQuiet = false
  #bytesRead = 0
  #quietAt = performance.now() + nextRequestMs

  constructor(socket: Socket) {
    this.socket = socket
  }

  finish(exchange: Exchange): void {
    const index = this.exchanges.indexOf(exchange)
    if (index >= 0) this.exchanges.splice(index, 1)
    this.#wasQuiet = false
    this.#bytesRead = this.socket.bytesRead
    this.#quietAt = ++this.#served > 1 ? performance.now() + nextRequestMs : 0
  }

  get isIdle(): boolean {
    return !this.isUpgraded && this.exchanges.length === 0
  }

  closeIfQuiet(now: number): void {
    if (!this.isIdle) return
    if (this.socket.bytesRead !== this.#bytesRead) {
      this.#bytesRead = this.socket.bytesRead
      this.#quietAt = now + restOfRequestMs
    }
    // Twice in a row, since a busy process runs its timers before it reads what has arrived.
    const isQuiet = now >= this.#quietAt && this.socket.writableLength === 0
    if (isQuiet && this.#wasQuiet) this.socket.destroy()
    this.#wasQuiet = isQuiet
  }
}
