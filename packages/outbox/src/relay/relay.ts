import { setMaxListeners } from 'node:events'
import { messageOf, withDeadline, type CallOptions, type Logger } from '@keelson/core'
import type { TrackingClient } from '../database/pool.js'
import type { Leases } from '../store/leases.js'
import type { Row, WaitingRows } from '../store/waiting-rows.js'
import { CommitWatch } from './commit-watch.js'
import type { Courier } from './courier.js'

export interface RelaySetup {
  rows: WaitingRows
  leases: Leases
  courier: Courier
  batchSize: number
  pollIntervalMs: number
  leaseMs: number
  logger: Logger
}

const firstBackoffMs = 100
const longestBackoffMs = 10_000

/** Sends what has committed. Each destination is drained by itself, so one that is down holds up no other. */
export class Relay {
  readonly #setup: RelaySetup
  /** Ends the search for work. */
  readonly #stopping = new AbortController()
  /** Ends the work in hand as well. */
  readonly #interrupting = new AbortController()
  readonly #call: CallOptions = { signal: this.#interrupting.signal }
  readonly #commits: CommitWatch
  readonly #draining = new Map<string, Promise<void>>()
  readonly #failures = new Map<string, { count: number; message: string; retryAt: number }>()
  #searchFailure?: string
  #running?: Promise<void>
  #isWanted = false
  #endSleep?: () => void

  constructor(setup: RelaySetup) {
    this.#setup = setup
    this.#commits = new CommitWatch(setup.rows, this.#stopping.signal, () => this.wake())
    setMaxListeners(0, this.#interrupting.signal)
  }

  /** What keeps it from sending now. */
  get faults(): string[] {
    const faults = [...this.#failures.values()].map(({ message }) => message)
    return this.#searchFailure === undefined ? faults : [this.#searchFailure, ...faults]
  }

  start(): void {
    this.#running ??= this.#run()
  }

  wake(): void {
    this.#isWanted = true
    this.#endSleep?.()
  }

  wakeAfter(transaction: TrackingClient | string): void {
    if (this.#running) this.#commits.add(transaction)
  }

  /** Lets the batches in hand finish. What is left stays in the table. */
  async close({ signal, timeoutMs }: CallOptions & { timeoutMs: number }): Promise<void> {
    this.#stopping.abort()
    this.wake()
    await withDeadline({ operation: 'Closing the outbox', timeoutMs, signal }, () => this.#running).catch(() => {})
    this.#interrupting.abort()
    await this.#running
  }

  async #run(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      this.#isWanted = false
      await this.#search()
      if (!this.#isWanted) await this.#sleep()
    }
    await Promise.all(this.#draining.values())
    // One more batch, so that what committed just before the close need not wait for the next start.
    await this.#search()
    await Promise.all(this.#draining.values())
  }

  async #sleep(): Promise<void> {
    const now = performance.now()
    const retries = [...this.#failures.values()].map(({ retryAt }) => retryAt - now).filter((inMs) => inMs > 0)
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((resolve) => {
      this.#endSleep = resolve
      timer = setTimeout(resolve, Math.min(this.#setup.pollIntervalMs, ...retries) + 1)
    })
    clearTimeout(timer)
  }

  async #search(): Promise<void> {
    const { leases, logger } = this.#setup
    const resting = [...this.#failures].filter(([, { retryAt }]) => retryAt > performance.now()).map(([name]) => name)
    const skipped = [...this.#draining.keys(), ...resting]
    try {
      for (const destination of await leases.take(skipped, this.#call)) {
        const draining = this.#hold(destination).finally(() => {
          this.#draining.delete(destination)
          // A row may have committed after the last read, and its own relay have found the lease taken.
          this.wake()
        })
        this.#draining.set(destination, draining)
      }
      // Another relay has taken over what failed here.
      for (const name of this.#failures.keys())
        if (!skipped.includes(name) && !this.#draining.has(name)) this.#failures.delete(name)
      this.#searchFailure = undefined
    } catch (err) {
      if (this.#searchFailure === undefined && !this.#stopping.signal.aborted)
        logger.error({ err }, 'The relay cannot read the outbox, and keeps trying.')
      this.#searchFailure = messageOf(err)
    }
  }

  /** Drains a destination under its lease. Never rejects. */
  async #hold(destination: string): Promise<void> {
    const { leases, leaseMs } = this.#setup
    let isHeld = true
    const renew = async (): Promise<void> => {
      if (!(await leases.renew(destination, this.#call).catch(() => false))) isHeld = false
    }
    const renewing = setInterval(() => void renew(), leaseMs / 3)
    try {
      await this.#drain(destination, () => isHeld && !this.#stopping.signal.aborted)
      this.#failures.delete(destination)
    } catch (error) {
      if (!this.#interrupting.signal.aborted) this.#backOff(destination, error)
    }
    clearInterval(renewing)
    // If this fails, the lease runs out.
    await leases.release(destination, this.#call).catch(() => {})
  }

  /** While the broker takes one batch, the database removes the one before it and reads the one after. */
  async #drain(destination: string, mayGoOn: () => boolean): Promise<void> {
    const { rows, courier, batchSize } = this.#setup
    let sent: readonly Row[] = []
    let batch = await rows.read(destination, batchSize, [], this.#call)
    while (batch.length > 0) {
      const inHand = batch
      const reading = rows.remove(sent, this.#call).then(() => rows.read(destination, batchSize, inHand, this.#call))
      const [delivery, [next]] = await Promise.all([courier.deliver(inHand, this.#call), Promise.allSettled([reading])])
      sent = delivery.sent
      if (delivery.failure || next.status === 'rejected') {
        await rows.remove(sent, this.#call)
        throw next.status === 'rejected' ? next.reason : delivery.failure?.error
      }
      this.#failures.delete(destination)
      batch = mayGoOn() ? next.value : []
    }
    await rows.remove(sent, this.#call)
  }

  #backOff(destination: string, err: unknown): void {
    const count = (this.#failures.get(destination)?.count ?? 0) + 1
    const delayMs = Math.min(firstBackoffMs * 2 ** (count - 1), longestBackoffMs)
    this.#failures.set(destination, { count, message: messageOf(err), retryAt: performance.now() + delayMs })
    this.#setup.logger.warn({ err, destination, delayMs }, `The messages for "${destination}" wait in the outbox.`)
  }
}
