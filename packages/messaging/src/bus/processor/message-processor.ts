import type { CallOptions } from '@keelson/core'
import type { AttemptOptions } from '../../client/connection/connection.js'
import { firstAbort } from '../../client/connection/retry.js'
import { byLockToken } from '../../client/connection/sdk-internals.js'
import { isTransient, translateError } from '../../client/connection/translate-error.js'
import { LockKeeper } from '../../client/lock-keeper.js'
import { settle } from '../../client/settle.js'
import { messagingError } from '../../model/errors.js'
import { abandon, type Outcome } from '../../model/outcomes.js'
import type { Ticket } from './circuit-breaker.js'
import { Delivery } from './delivery.js'
import { Processor } from './processor.js'
import { maxCredit, ReceiveLink, type Arrival } from './receive-link.js'
import type { Source } from './source.js'

interface Job extends Arrival {
  delivery: Delivery
  lock: LockKeeper
  arrivedAt: number
}

/** How many dead letters may wait out their backoff without a place in `concurrency`. */
const mostParked = 256

const keyOf = ({ source, context }: Delivery): string => `${source.path} ${context.sequenceNumber}`

/** Receives from an entity without sessions. */
export class MessageProcessor extends Processor {
  readonly #waiting = new Set<Job>()
  readonly #links = new Map<Source, ReceiveLink>()
  readonly #begun = new Set<Source>()
  /** Finished messages whose credit the rate limit holds back. */
  readonly #withheld = new Set<Job>()
  #active = 0
  #parked = 0
  #wake?: { at: number; timer: NodeJS.Timeout }

  protected async begin(options: CallOptions): Promise<void> {
    for (const source of this.setup.sources.filter((each) => !this.#begun.has(each))) {
      this.track(this.#receive(source, await this.#open(source, options)))
      this.#begun.add(source)
    }
  }

  protected get waitingCount(): number {
    return this.#waiting.size
  }

  protected override onGateChange(): void {
    // The credit is fixed for a link, and each state of the breaker needs another.
    for (const link of this.#links.values()) link.retire()
    this.#review()
  }

  override async interrupt(): Promise<void> {
    const waiting = [...this.#waiting]
    this.#waiting.clear()
    await Promise.all([super.interrupt(), ...waiting.map(({ delivery }) => this.confirm(delivery, abandon()))])
  }

  get #wantsNone(): boolean {
    return this.stopping.aborted || this.paused || this.breaker.state === 'open'
  }

  #open(source: Source, options: AttemptOptions): Promise<ReceiveLink> {
    const { concurrency, prefetch, batch } = this.options
    const full = Math.min(concurrency * (batch?.maxSize ?? 1) + prefetch, this.rateLimit?.count ?? Infinity, maxCredit)
    return this.setup.connection.call(`Receiving from "${source.path}"`, options, async (channel, signal) => {
      const credit = this.breaker.state === 'closed' ? full : 1
      const link = new ReceiveLink(channel, source.address, credit, (arrival) => this.#accept(source, arrival))
      this.#links.set(source, link)
      this.track(link.closed)
      const retire = (): void => link.retire()
      signal.addEventListener('abort', retire)
      if (this.#wantsNone) link.retire()
      try {
        await link.opened
      } catch (error) {
        if (link.loss) throw error
      } finally {
        signal.removeEventListener('abort', retire)
      }
      return link
    })
  }

  /** Replaces the link whenever it ends, for as long as the gate allows. */
  async #receive(source: Source, first: ReceiveLink): Promise<void> {
    let link: ReceiveLink | undefined = first
    let failures = 0
    while (!this.stopping.aborted) {
      if (!link && this.#wantsNone) {
        // With no link wanted, none is missing.
        this.recovered(source)
        await this.gateChange()
        continue
      }
      try {
        link ??= await this.#open(source, { signal: this.stopping, once: true })
        if (!link.ended.aborted) this.recovered(source)
        failures = 0
        await firstAbort(link.ended)
        if (link.loss) throw translateError(link.loss, `Receiving from "${source.path}"`)
      } catch (error) {
        this.#review()
        await this.recover(source, error, failures++)
      }
      link = undefined
    }
  }

  #accept(source: Source, arrival: Arrival): void {
    const { message, link, returnCredit, release } = arrival
    const { connection, entity } = this.setup
    const delivery = new Delivery(message, {
      entityPath: this.path,
      source,
      codec: entity.codec,
      isLastDelivery: this.isLastDelivery(source, message.deliveryCount),
      settle: (outcome, onWritten) => this.#settle(job, outcome, onWritten),
    })
    source.lockTerms.learn(message.lockedUntilUtc, message.enqueuedTimeUtc)
    const lock = new LockKeeper({
      lockedUntil: message.lockedUntilUtc,
      terms: source.lockTerms,
      renew: (timeoutMs) =>
        connection.call('Renewing a lock', { timeoutMs }, (channel) =>
          channel.manager(source.address).renewMessageLock(message),
        ),
      onFailure: (error, lost) => this.#onRenewalFailure(job, error, lost),
    })
    const arrivedAt = this.options.batch ? performance.now() : 0
    const job: Job = { message, link, returnCredit, release, delivery, lock, arrivedAt }
    const aside = message.deliveryCount ? this.standAside(keyOf(delivery)) : undefined
    if (!aside) return this.#enqueue(job)
    returnCredit()
    this.track(aside.then(() => (delivery.interrupted ? this.#handBack(job) : this.#enqueue(job))))
  }

  #enqueue(job: Job): void {
    this.#waiting.add(job)
    if (this.#mustGoBack(job)) this.#handBack(job)
    else this.#advance()
  }

  #onRenewalFailure(job: Job, error: unknown, lost: boolean): void {
    const { delivery, lock } = job
    this.warnOfRenewal(error, lost, `message ${delivery.context.messageId}`)
    if (!lost) return
    const reason = messagingError('LOCK_LOST', 'The lock on the message was lost', error)
    this.loseLock(delivery, reason, lock.overdue && !delivery.decision ? keyOf(delivery) : undefined)
    if (this.#waiting.has(job)) this.#handBack(job)
  }

  /** Whether a waiting message would otherwise wait for long. A pause keeps it, since going back costs a delivery. */
  #mustGoBack({ link, delivery }: Job): boolean {
    const stopping = this.stopping.aborted
    if (link.loss) return true
    if (!stopping && this.breaker.state !== 'open') return false
    // Handing back a last delivery would dead-letter it untried, so it waits for the breaker, or runs before shutdown.
    return !delivery.context.isLastDelivery || (stopping && (this.paused || this.breaker.state !== 'closed'))
  }

  #review(): void {
    for (const job of this.#waiting) if (this.#mustGoBack(job)) this.#handBack(job)
    clearTimeout(this.#wake?.timer)
    this.#wake = undefined
    this.#advance()
  }

  #handBack(job: Job): void {
    this.#waiting.delete(job)
    this.track(this.confirm(job.delivery, abandon()).then(job.returnCredit))
  }

  /** Starts what may start. */
  #advance(): void {
    while (this.#waiting.size > 0 && this.#active < this.options.concurrency && !this.paused) {
      const size = this.#nextSize()
      const ticket = size > 0 ? this.breaker.admit() : undefined
      if (!ticket) break
      const jobs: Job[] = []
      for (const job of this.#waiting) {
        this.#waiting.delete(job)
        if (jobs.push(job) === size) break
      }
      this.rateLimit?.take(size)
      this.track(this.#run(jobs, ticket))
    }
    if (this.#withheld.size > 0) this.#releaseCredit()
  }

  /** How many of the waiting messages start together now. With none, it arranges to be asked again. */
  #nextSize(): number {
    const { batch } = this.options
    const { rateLimit } = this
    if (!batch && !rateLimit) return 1
    const most = batch && this.breaker.state === 'closed' ? Math.min(batch.maxSize, rateLimit?.count ?? Infinity) : 1
    const size = Math.min(most, this.#waiting.size)
    if (this.stopping.aborted) return size
    const [oldest] = this.#waiting
    const fillingMs = size < most && batch && oldest ? oldest.arrivedAt + batch.maxWaitMs - performance.now() : 0
    const waitMs = fillingMs > 0 ? fillingMs : rateLimit && rateLimit.available < size ? rateLimit.nextMs : 0
    if (waitMs > 0) this.#advanceIn(waitMs)
    return waitMs > 0 ? 0 : size
  }

  #advanceIn(delayMs: number): void {
    const at = performance.now() + delayMs
    if (this.stopping.aborted || at >= (this.#wake?.at ?? Infinity)) return
    clearTimeout(this.#wake?.timer)
    const timer = setTimeout(() => {
      this.#wake = undefined
      this.#advance()
    }, delayMs)
    this.#wake = { at, timer }
  }

  /** Asks for no more messages than could start now, so that the rest wait at the broker and not under a lock. */
  #releaseCredit(): void {
    const available = (this.rateLimit?.available ?? Infinity) - this.#waiting.size
    for (const job of this.#withheld) {
      if (!job.link.ended.aborted && job.link.credit >= available) continue
      this.#withheld.delete(job)
      job.returnCredit()
    }
    if (this.#withheld.size > 0) this.#advanceIn(this.rateLimit?.nextMs ?? Infinity)
  }

  async #run(jobs: Job[], ticket: Ticket): Promise<void> {
    const deliveries = jobs.map(({ delivery }) => delivery) as [Delivery, ...Delivery[]]
    this.#active++
    for (const { lock } of jobs) lock.limit(this.options.maxLockRenewalMs)
    await this.handle(deliveries, ticket, jobs.length === 1 ? keyOf(deliveries[0]) : undefined)
    const backoff = this.backOff(deliveries)
    // Nothing limits a dead letter's deliveries, so one that always fails must not keep its place while it waits.
    const parks = backoff && this.setup.deadLetters && this.#parked < mostParked
    let written: Promise<void> | undefined
    for (const job of jobs) {
      const outcome = this.settlementOf(job.delivery)
      const goesBack = outcome.action === 'abandon' && !job.delivery.outcome
      const suspected = goesBack ? this.holdAsSuspect(job.delivery) : undefined
      const wait = suspected ?? (goesBack ? backoff : undefined)
      if (wait) this.track(this.#handBackAfter(job, wait, outcome))
      else written = job.delivery.settle(outcome).written
      if (!wait) this.track(this.confirm(job.delivery, outcome))
      // A completion must not share its tick with another outcome.
      if (!wait && outcome.action !== 'complete') await written
    }
    // The next message starts while the broker's confirmation is still on its way.
    await (backoff && !parks ? backoff.then(() => this.#whenWritten(jobs)) : written)
    this.#active--
    for (const job of jobs) {
      if (this.rateLimit) this.#withheld.add(job)
      else job.returnCredit()
    }
    this.#advance()
  }

  async #whenWritten(jobs: Job[]): Promise<void> {
    await Promise.all(jobs.map(async ({ delivery }) => delivery.outcome && delivery.settle(delivery.outcome).written))
  }

  async #handBackAfter({ delivery, lock }: Job, wait: Promise<void>, outcome: Outcome): Promise<void> {
    lock.limit(Infinity)
    this.#parked++
    await wait
    this.#parked--
    await this.confirm(delivery, outcome)
  }

  async #settle(
    { message, link, lock, release, delivery }: Job,
    outcome: Outcome,
    onWritten: () => void,
  ): Promise<void> {
    const { connection } = this.setup
    const { address } = delivery.source
    const operation = 'Settling a message'
    lock.stop()
    try {
      if (!link.loss) {
        try {
          return await settle(connection.channel.manager(address), message, outcome, onWritten)
        } catch (error) {
          const failure = translateError(error, operation)
          if (!link.loss && !isTransient(failure)) throw failure
        }
      }
      // A lock token settles without the link, which spares a redelivery if the broker still holds the lock.
      onWritten()
      await connection.call(operation, {}, (channel) => settle(channel.manager(address), byLockToken(message), outcome))
    } finally {
      release()
    }
  }
}
