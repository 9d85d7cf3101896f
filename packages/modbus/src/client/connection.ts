import { setImmediate as afterPendingInput, setTimeout as sleep } from 'node:timers/promises'
import { messageOf, withDeadline } from '@keelson/core'
import { ModbusError } from '../errors.js'
import { openLink } from '../link/open-link.js'
import type { Framing, Link, Request } from '../link/request.js'
import { RtuFraming } from '../link/rtu-framing.js'
import { TcpFraming } from '../link/tcp-framing.js'
import { traced } from '../link/traced-framing.js'
import { Backoff } from './backoff.js'
import type { Settings } from './options.js'
import { connections } from './telemetry.js'

/** What a device file asks for. The longer of this and the client's option applies. */
export type Pacing = Partial<Pick<Settings, 'timeoutMs' | 'pauseMs' | 'connectPauseMs' | 'unitSwitchPauseMs'>>

/** The line: it connects on demand, keeps the silences, and carries one transaction at a time. */
export class Connection {
  /** Rises with each new link. */
  generation = 0
  readonly #settings: Settings
  readonly #closed: AbortSignal
  readonly #backoff: Backoff
  readonly #framing: Framing
  #link: Link | undefined
  #opening: Promise<void> | undefined
  #closing: Promise<void> | undefined
  #failTransaction: ((error: unknown) => void) | undefined
  #replyTimer: { waitMs: number; timer: NodeJS.Timeout } | undefined
  #lastFailure = ''
  #connectedAt = 0
  #idleSince = -Infinity
  #quietUntil = 0
  /** The timeout of the device whose reply went missing, which its late reply needs as quiet time too. */
  #slowestMs = 0
  #isReplyOutstanding = false
  #lastUnitId: number | undefined

  constructor(settings: Settings, closed: AbortSignal) {
    this.#settings = settings
    this.#closed = closed
    this.#backoff = new Backoff(settings)
    const framing =
      settings.endpoint.kind === 'tcp'
        ? new TcpFraming()
        : new RtuFraming({ echo: settings.echo, onNoise: () => this.#keepQuiet() })
    this.#framing = settings.onFrame ? traced(framing, settings.onFrame, settings.logger) : framing
  }

  get isOpen(): boolean {
    return this.#link !== undefined
  }

  async open(): Promise<void> {
    if (this.#link) return
    const { remainingMs } = this.#backoff
    if (remainingMs > 0) throw this.#unreachable(`${this.#lastFailure}. The next attempt is due in ${remainingMs} ms`)
    await (this.#opening ??= this.#connect().finally(() => (this.#opening = undefined)))
  }

  #unreachable(reason: string, cause?: unknown): ModbusError {
    const message = `cannot connect to ${this.#settings.endpoint.name}: ${reason}`
    return new ModbusError('MODBUS_CONNECTION_FAILED', message, { cause })
  }

  async #connect(): Promise<void> {
    const { endpoint, connectTimeoutMs: timeoutMs, logger } = this.#settings
    let link: Link | undefined
    const onLost = (cause?: unknown): void => void (link && link === this.#link && this.#lose(cause))
    try {
      await this.#closing
      const deadline = { operation: 'the attempt', timeoutMs, signal: this.#closed }
      this.#link = link = await withDeadline(deadline, (signal) => openLink(endpoint, this.#framing, onLost, signal))
    } catch (cause) {
      this.#closed.throwIfAborted()
      this.#lastFailure = messageOf(cause)
      if (!this.#backoff.isFailing) logger.warn({ connection: endpoint.name, err: cause }, 'Modbus connection failed')
      this.#backoff.fail()
      connections.add(1, { 'modbus.connection': endpoint.name, 'modbus.outcome': 'MODBUS_CONNECTION_FAILED' })
      throw this.#unreachable(this.#lastFailure, cause)
    }
    // A gateway can hold a late reply until somebody connects, so the quiet time counts from now.
    if (this.#isReplyOutstanding) this.#keepQuiet()
    this.generation++
    this.#connectedAt = performance.now()
    connections.add(1, { 'modbus.connection': endpoint.name, 'modbus.outcome': 'ok' })
    logger.debug({ connection: endpoint.name }, 'Modbus connection opened')
  }

  #lose(cause: unknown): void {
    this.#drop()
    this.#lastFailure = cause ? messageOf(cause) : 'the other side closed it'
    // A device that has no connection to spare accepts one and drops it. An idle one that it closes is no failure.
    if (this.#failTransaction || performance.now() - this.#connectedAt < 1000)
      this.#backoff.fail(this.#settings.retries)
    const message = `the connection to ${this.#settings.endpoint.name} was lost: ${this.#lastFailure}`
    this.#failTransaction?.(new ModbusError('MODBUS_CONNECTION_LOST', message, { cause }))
  }

  #drop(): void {
    const link = this.#link
    this.#link = undefined
    if (link) this.#closing = link.close()
  }

  #keepQuiet(): void {
    this.#quietUntil = performance.now() + Math.max(this.#settings.quietMs, this.#slowestMs)
  }

  /** How long the line must still stay silent before this request. */
  silenceBefore(unitId: number, pacing: Pacing): number {
    const settings = this.#settings
    const pause = Math.max(settings.pauseMs, pacing.pauseMs ?? 0)
    const switchPause =
      unitId === this.#lastUnitId ? 0 : Math.max(settings.unitSwitchPauseMs, pacing.unitSwitchPauseMs ?? 0)
    const settledAt = this.#connectedAt + Math.max(settings.connectPauseMs, pacing.connectPauseMs ?? 0)
    return Math.max(this.#quietUntil, settledAt, this.#idleSince + Math.max(pause, switchPause)) - performance.now()
  }

  async wait(durationMs: number): Promise<void> {
    await sleep(Math.ceil(durationMs), undefined, { signal: this.#closed })
    // After a stall, timers run before input. A late reply that has already arrived must be seen as noise first.
    await afterPendingInput()
  }

  transact(request: Request, pacing: Pacing): Promise<Buffer> {
    const { byteMs, endpoint } = this.#settings
    const timeoutMs = Math.max(this.#settings.timeoutMs, pacing.timeoutMs ?? 0)
    const link = this.#link
    return new Promise((resolve, reject) => {
      if (!link) throw this.#unreachable(this.#lastFailure)
      const finish = (error: unknown, data?: Buffer): void => {
        if (this.#failTransaction !== finish) return
        this.#failTransaction = undefined
        this.#idleSince = performance.now()
        if (data || (error instanceof ModbusError && error.code === 'MODBUS_EXCEPTION')) {
          this.#backoff.reset()
          this.#isReplyOutstanding = false
        } else {
          // The reply may still come, even on a new socket. TCP tells it apart by its id, and RTU only by waiting.
          link.abandon()
          this.#slowestMs = endpoint.kind === 'tcp' ? 0 : (pacing.timeoutMs ?? 0)
          this.#keepQuiet()
          if (endpoint.kind !== 'serial') this.#drop()
        }
        if (data) resolve(data)
        else reject(error)
      }
      const payloadBytes = request.functionCode <= 2 ? request.count / 8 : request.count * 2
      const waitMs = Math.ceil(timeoutMs + (payloadBytes + 17) * byteMs)
      this.#awaitReply(waitMs)
      this.#failTransaction = finish
      this.#isReplyOutstanding = true
      this.#lastUnitId = request.unitId
      link.transact(request, finish)
    })
  }

  /**
   * Requests that wait equally long share one timer, since making and clearing it costs as much as decoding the reply. It
   * does nothing when it fires on an idle line, and the open link is what keeps the process alive.
   */
  #awaitReply(waitMs: number): void {
    if (this.#replyTimer?.waitMs === waitMs) return void this.#replyTimer.timer.refresh()
    clearTimeout(this.#replyTimer?.timer)
    const expire = (): void =>
      this.#failTransaction?.(new ModbusError('MODBUS_TIMEOUT', `no reply within ${waitMs} ms`))
    this.#replyTimer = { waitMs, timer: setTimeout(expire, waitMs).unref() }
  }

  /** Call it after the `closed` signal has aborted. */
  async close(): Promise<void> {
    this.#failTransaction?.(this.#closed.reason)
    clearTimeout(this.#replyTimer?.timer)
    await this.#opening?.catch(() => {})
    this.#drop()
    await this.#closing
  }
}
