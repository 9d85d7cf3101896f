import { setMaxListeners } from 'node:events'
import { ModbusError } from '../errors.js'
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
}

interface Job {
  unitId: number
  lane: 'writes' | 'reads'
  request: Request
  pacing: Pacing
  attempts: number
  isSettled: boolean
  settle(error: unknown, data?: Buffer): void
}

/** A gateway answers these for a unit that does not. */
const gatewayExceptions = [10, 11]
const busyException = 6

const isSilence = ({ code, exceptionCode = 0 }: ModbusError): boolean =>
  code === 'MODBUS_TIMEOUT' || gatewayExceptions.includes(exceptionCode)

const isTransient = ({ code, exceptionCode }: ModbusError): boolean =>
  code !== 'MODBUS_EXCEPTION' || exceptionCode === busyException || exceptionCode === 11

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
  #current: Job | undefined

  constructor(settings: Settings) {
    this.settings = settings
    this.closed = this.#controller.signal
    setMaxListeners(0, this.closed)
    this.connection = new Connection(settings, this.closed)
  }

  get silentUnitIds(): number[] {
    return [...this.#silentUnits.keys()]
  }

  /** Changes whenever the unit may have restarted or been replaced. */
  epochOf(unitId: number): number {
    return this.connection.generation + (this.#recoveries.get(unitId) ?? 0)
  }

  /** A request that is aborted or overdue while it waits is never sent. */
  send(request: Request, pacing: Pacing, { endsAt, timeoutMs, signal }: Call): Promise<Buffer> {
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
      const overdue = (): Error => new ModbusError('MODBUS_TIMEOUT', `the call did not finish within ${timeoutMs} ms`)
      const abort = (): void => settle(signal?.reason)
      const remainingMs = Math.ceil(endsAt - performance.now())
      if (remainingMs <= 0) throw overdue()
      const job: Job = { unitId: request.unitId, lane, request, pacing, attempts: 0, isSettled: false, settle }
      const timer = remainingMs < 2 ** 31 ? setTimeout(() => settle(overdue()), remainingMs) : undefined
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
    const restMs = job.lane === 'reads' ? (this.#silentUnits.get(unitId)?.remainingMs ?? 0) : 0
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
      const data = await connection.transact(request)
      this.#record(request, startedAt, 'ok')
      this.#noteAnswer(unitId)
      job.settle(undefined, data)
    } catch (error) {
      if (!(error instanceof ModbusError)) throw error
      this.#record(request, startedAt, error.code)
      this.#handleFailure(job, error)
    }
  }

  #handleFailure(job: Job, error: ModbusError): void {
    const { unitId, lane } = job
    const { retries, logger, endpoint } = this.settings
    const mayRetry = lane === 'reads' && !job.isSettled && !this.#isSilent(unitId) && job.attempts++ < retries
    if (mayRetry && isTransient(error)) return this.queue.add(job, 'first')
    if (isSilence(error)) {
      const backoff = this.#silentUnits.get(unitId) ?? new Backoff(this.settings)
      if (!backoff.isFailing) logger.warn({ connection: endpoint.name, unitId }, 'Modbus unit stopped answering')
      // One failed call says little, so the next is still sent, once.
      backoff.fail(1)
      this.#silentUnits.set(unitId, backoff)
    } else if (error.code === 'MODBUS_EXCEPTION') {
      this.#noteAnswer(unitId)
    }
    if (lane === 'reads' || error.code === 'MODBUS_EXCEPTION') return job.settle(error)
    job.settle(new ModbusError(error.code, `${error.message}. The device may have taken the value`, error))
  }

  #noteAnswer(unitId: number): void {
    if (!this.#silentUnits.delete(unitId)) return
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
    this.#controller.abort(new ModbusError('MODBUS_CLOSED', 'the client is closed'))
    this.#current?.settle(this.closed.reason)
    for (let job; (job = this.queue.take(this.#isSilent));) job.settle(this.closed.reason)
    await this.connection.close()
  }
}
