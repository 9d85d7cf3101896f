export interface Watched {
  /** Asks the broker for an answer of any kind. */
  prod(): void
  /** Whether a socket has been asked for. */
  isDialled(): boolean
  /** The bytes that the socket has yet to write. */
  backlog(): number
}

/**
 * Notices a connection that is open but passes nothing. The broker's heartbeats come once a minute, so after half of
 * `silenceMs` without a byte it is asked something. Ticks are counted rather than time, so that a stalled process does not
 * blame the broker.
 */
export class Liveness {
  readonly #timer: NodeJS.Timeout
  #quietTicks = 0
  #backlog = 0

  constructor(watched: Watched, silenceMs: number, onSilence: () => void) {
    this.#timer = setInterval(() => {
      if (!watched.isDialled()) return
      const before = this.#backlog
      this.#backlog = watched.backlog()
      // On a slow uplink the question waits behind a large message.
      if (this.#backlog < before) this.heard()
      if (++this.#quietTicks === 3) watched.prod()
      if (this.#quietTicks === 6) onSilence()
    }, silenceMs / 6).unref()
  }

  heard(): void {
    this.#quietTicks = 0
  }

  stop(): void {
    clearInterval(this.#timer)
  }
}
