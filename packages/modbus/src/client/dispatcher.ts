import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { withDeadline, type CallOptions } from '@keelson/core'
import { invalidOptions, ModbusError } from '../errors.js'
import type { Request } from '../link/request.js'
import { Backoff } from './backoff.js'
import { Connection, type Pacing } from './connection.js'
import { FairQueue } from './fair-queue.js'
import type { Settings } from './options.js'
import { requestDuration } from './telemetry.js'

/** The deadline and signal that all the requests of one call share. */
export interface Call {
  timeoutMs: number
  /** On the clock of `performance.now()`. */
  endsAt: number
  signal?: AbortSignal
  /** A question to a unit that may not exist: it is not repeated, and its silence does not count against health. */
  isProbe?: boolean
}

interface Job {
  unitId: number
  lane: 'writes' | 'reads'
  request: Request
  pacing: Pacing
  isProbe: boolean
  attempts: number
  isSettled: boolean
  settle(error: unknown, data?: Buffer): void
}

const busyException = 6
/** A gateway has no way to the unit, or only to some of its addresses. */
const noPathException = 10
/** A gateway answers this for a unit that does not. */
const noAnswerException = 11

const isSilence = ({ code, exceptionCode }: ModbusError): boolean =>
  code === 'MODBUS_TIMEOUT' || exceptionCode === noAnswerException

const overdue = (timeoutMs: number): Error =>
  new ModbusError('MODBUS_TIMEOUT', `the call did not finish within ${timeoutMs} ms`)

const placeOf = ({ functionCode, address }: Request): number => functionCode * 0x1_0000 + address

const isTransient = ({ code, exceptionCode }: ModbusError): boolean =>
  code !== 'MODBUS_EXCEPTION' || exceptionCode === busyException || exceptionCode === noAnswerException

/** Runs the requests of every unit on one connection, one at a time. */
export class Dispatcher {
  readonly settings: Settings
  readonly connection: Connection
  readonly queue = new FairQueue<Job>()
  /** Aborts, with a `MODBUS_CLOSED` error, when the client closes. */
  readonly closed: AbortSignal
  readonly #controller = new AbortController()
  readonly #silentUnits = new Map<number, Backoff>()
  readonly #recoveries = new Map<number, number>()
  /** For each unit, the requests that were answered when they were last sent. */
  readonly #answered = new Map<number, Set<number>>()
  /** Units to which the gateway has had no path at any address. They are still asked, since that answer comes at once. */
  readonly #unreachable = new Set<number>()
  /** The end of the last write that is waiting or under way, for each unit. */
  readonly #lastWrites = new Map<number, Promise<unknown>>()
  /** What must still be sent when the client closes. */
  readonly beforeClose = new Set<() => Promise<void>>()
  #current: Job | undefined

  constructor(settings: Settings) {
    this.settings = settings
    this.closed = this.#controller.signal
    setMaxListeners(0, this.closed)
    this.connection = new Connection(settings, this.closed)
  }

  get silentUnitIds(): number[] {
    return [...new Set([...this.#silentUnits.keys(), ...this.#unreachable])]
  }

  /** Changes whenever the unit may have restarted or been replaced. */
  epochOf(unitId: number): number {
    return this.connection.generation + (this.#recoveries.get(unitId) ?? 0)
  }

  /** The deadline of a call. */
  begin({ signal, timeoutMs = this.settings.callTimeoutMs }: CallOptions = {}): Call {
    if (!(timeoutMs >= 0)) throw invalidOptions('timeoutMs must be a number of milliseconds')
    return { signal, timeoutMs, endsAt: performance.now() + timeoutMs }
  }

  /**
   * Runs one unit's writes in the order of their calls. A write may read first, and without this a later one could
   * overtake it, or fall between its read and its write and be undone.
   */
  inWriteOrder(unitId: number, { endsAt, timeoutMs, signal }: Call, write: () => Promise<void>): Promise<void> {
    const before = this.#lastWrites.get(unitId)
    const deadline = { operation: 'the call', timeoutMs: Math.max(0, endsAt - performance.now()), signal }
    const turn =
      before &&
      withDeadline(deadline, () => before).catch(() => {
        signal?.throwIfAborted()
        throw overdue(timeoutMs)
      })
    const written = turn ? turn.then(write) : write()
    const last = Promise.allSettled([before, written]).then(() => {
      if (this.#lastWrites.get(unitId) === last) this.#lastWrites.delete(unitId)
    })
    this.#lastWrites.set(unitId, last)
    return written
  }

  /** A request that is aborted or overdue while it waits is never sent. */
  send(request: Request, pacing: Pacing, { endsAt, timeoutMs, signal, isProbe = false }: Call): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted()
      this.closed.throwIfAborted()
      const lane = request.data ? 'writes' : 'reads'
      const { maxQueueLength } = this.settings
      if (this.queue.lengths[lane] >= maxQueueLength) {
        throw new ModbusError('MODBUS_QUEUE_FULL', `${maxQueueLength} ${lane} are already waiting`)
      }
      const settle: Job['settle'] = (error, data) => {
        job.isSettled = true
        clearTimeout(timer)
        signal?.removeEventListener('abort', abort)
        if (data) return resolve(data)
        this.queue.remove(job)
        reject(error)
      }
      const abort = (): void => settle(signal?.reason)
      const remainingMs = Math.ceil(endsAt - performance.now())
      if (remainingMs <= 0) throw overdue(timeoutMs)
      const job: Job = { unitId: request.unitId, lane, request, pacing, isProbe, attempts: 0, isSettled: false, settle }
      const timer = remainingMs < 2 ** 31 ? setTimeout(() => settle(overdue(timeoutMs)), remainingMs) : undefined
      signal?.addEventListener('abort', abort)
      this.queue.add(job)
      if (!this.#current) void this.#drain()
    })
  }

  readonly #isSilent = (unitId: number): boolean => this.#silentUnits.has(unitId)

  async #drain(): Promise<void> {
    while ((this.#current = this.queue.take(this.#isSilent))) {
      const job = this.#current
      try {
        await this.#attempt(job)
      } catch (error) {
        job.settle(error)
      }
    }
  }

  async #attempt(job: Job): Promise<void> {
    const { connection } = this
    const { request, unitId } = job
    const restMs = job.lane === 'reads' && !job.isProbe ? (this.#silentUnits.get(unitId)?.remainingMs ?? 0) : 0
    if (restMs > 0) {
      throw new ModbusError(
        'MODBUS_UNIT_SUSPENDED',
        `the unit has stopped answering. It is asked again in ${restMs} ms`,
      )
    }
    while (!job.isSettled) {
      const silenceMs = connection.silenceBefore(unitId, job.pacing)
      if (!connection.isOpen) await connection.open()
      else if (silenceMs > 0) await connection.wait(silenceMs)
      else break
    }
    if (job.isSettled) return
    const startedAt = performance.now()
    try {
      const data = await connection.transact(request, job.pacing)
      this.#record(request, startedAt, 'ok')
      this.#noteAnswer(request)
      job.settle(undefined, data)
    } catch (error) {
      if (!(error instanceof ModbusError)) throw error
      this.#record(request, startedAt, error.code)
      this.#handleFailure(job, error)
    }
  }

  #handleFailure(job: Job, error: ModbusError): void {
    if (job.isProbe) return job.settle(error)
    const { unitId, lane, request } = job
    const { retries, logger, endpoint } = this.settings
    const mayRetry = lane === 'reads' && !job.isSettled && !this.#isSilent(unitId) && job.attempts++ < retries
    if (mayRetry && error.exceptionCode === busyException) return void this.#retryAfterPause(job)
    if (mayRetry && isTransient(error)) return this.queue.add(job, 'first')
    if (isSilence(error)) {
      const backoff = this.#silentUnits.get(unitId) ?? new Backoff(this.settings)
      if (!backoff.isFailing) logger.warn({ connection: endpoint.name, unitId }, 'Modbus unit stopped answering')
      // One failed call says little, so the next is still sent, once.
      backoff.fail(1)
      this.#silentUnits.set(unitId, backoff)
    } else if (error.exceptionCode === noPathException) {
      const answered = this.#answered.get(unitId)
      answered?.delete(placeOf(request))
      if (!answered?.size) this.#unreachable.add(unitId)
    } else if (error.code === 'MODBUS_EXCEPTION') {
      this.#noteAnswer(request)
    }
    if (lane === 'reads' || error.code === 'MODBUS_EXCEPTION') return job.settle(error)
    job.settle(new ModbusError(error.code, `${error.message}. The device may have taken the value`, error))
  }

  async #retryAfterPause(job: Job): Promise<void> {
    const { busyPauseMs, maxBackoffMs } = this.settings
    const pauseMs = Math.min(busyPauseMs * 2 ** (job.attempts - 1), maxBackoffMs)
    await sleep(pauseMs, undefined, { signal: this.closed }).catch(() => job.settle(this.closed.reason))
    if (job.isSettled) return
    this.queue.add(job, 'first')
    if (!this.#current) await this.#drain()
  }

  #noteAnswer(request: Request): void {
    const { unitId } = request
    const answered = this.#answered.get(unitId)
    if (answered) answered.add(placeOf(request))
    else this.#answered.set(unitId, new Set([placeOf(request)]))
    const wasUnreachable = this.#unreachable.delete(unitId)
    if (!this.#silentUnits.delete(unitId) && !wasUnreachable) return
    this.#recoveries.set(unitId, (this.#recoveries.get(unitId) ?? 0) + 1)
    this.settings.logger.info({ connection: this.settings.endpoint.name, unitId }, 'Modbus unit answers again')
  }

  #record({ unitId, functionCode }: Request, startedAt: number, outcome: string): void {
    requestDuration.record((performance.now() - startedAt) / 1000, {
      'modbus.connection': this.settings.endpoint.name,
      'modbus.unit_id': unitId,
      'modbus.function': functionCode,
      'modbus.outcome': outcome,
    })
  }

  async close(): Promise<void> {
    // Each driver logs a value that it could not write.
    if (this.beforeClose.size > 0) await Promise.allSettled([...this.beforeClose].map((finish) => finish()))
    this.#controller.abort(new ModbusError('MODBUS_CLOSED', 'the client is closed'))
    this.#current?.settle(this.closed.reason)
    for (let job; (job = this.queue.take(this.#isSilent));) job.settle(this.closed.reason)
    await this.connection.close()
  }
}
