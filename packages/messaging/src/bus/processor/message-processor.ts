import type { CallOptions } from '@keelson/core'
import { firstAbort } from '../../client/connection/retry.js'
import { translateError } from '../../client/connection/translate-error.js'
import { messagingError } from '../../model/errors.js'
import type { Ticket } from './circuit-breaker.js'
import { Delivery } from './delivery.js'
import { LockKeeper } from '../../client/lock-keeper.js'
import { abandon, type Outcome } from '../../model/outcomes.js'
import { Processor } from './processor.js'
import { maxCredit, ReceiveLink, type Arrival } from './receive-link.js'
import { settle } from '../../client/settle.js'

interface Job extends Arrival {
  delivery: Delivery
  lock: LockKeeper
}

/** Receives from an entity without sessions. */
export class MessageProcessor extends Processor {
  readonly #waiting = new Set<Job>()
  #active = 0
  #link?: ReceiveLink

  protected async begin(options: CallOptions): Promise<void> {
    this.track(this.#receive(await this.#open(options)))
  }

  protected override onGateChange(): void {
    // The credit is fixed for a link, and each state of the breaker needs another.
    this.#link?.retire()
    this.#advance()
  }

  #open(options: CallOptions): Promise<ReceiveLink> {
    const { concurrency, prefetch } = this.options
    return this.setup.connection.call(`Receiving from "${this.path}"`, options, async (channel, signal) => {
      const credit = this.breaker.state === 'closed' ? Math.min(concurrency + prefetch, maxCredit) : 1
      const link = (this.#link = new ReceiveLink(channel, this.address, credit, (arrival) => this.#accept(arrival)))
      this.track(link.closed)
      signal.addEventListener('abort', () => link.retire())
      if (this.stopping.aborted || this.breaker.state === 'open') link.retire()
      await link.opened.catch((error: unknown) => {
        if (link.loss) throw error
      })
      return link
    })
  }

  /** Replaces the link whenever it ends, for as long as the breaker and shutdown allow. */
  async #receive(first: ReceiveLink): Promise<void> {
    let link: ReceiveLink | undefined = first
    let failures = 0
    while (!this.stopping.aborted) {
      if (!link && this.breaker.state === 'open') {
        await firstAbort(this.breaker.changed, this.stopping)
        continue
      }
      try {
        link ??= await this.#open({ signal: this.stopping })
        if (!link.ended.aborted) this.recovered()
        failures = 0
        await firstAbort(link.ended)
        if (link.loss) throw translateError(link.loss, `Receiving from "${this.path}"`)
      } catch (error) {
        this.#advance()
        await this.recover(error, failures++)
      }
      link = undefined
    }
  }

  #accept(arrival: Arrival): void {
    const { message } = arrival
    const { connection } = this.setup
    const delivery = new Delivery(message, {
      entityPath: this.path,
      isLastDelivery: this.isLastDelivery(message.deliveryCount),
      settle: (outcome, onWritten) => this.#settle(job, outcome, onWritten),
    })
    const lock = new LockKeeper({
      lockedUntil: message.lockedUntilUtc,
      renew: () =>
        connection.call('Renewing a lock', {}, (channel) => channel.manager(this.address).renewMessageLock(message)),
      onFailure: (error, lost) => {
        this.warnOfRenewal(error, lost, `message ${delivery.context.messageId}`)
        if (!lost) return
        delivery.interrupt(messagingError('LOCK_LOST', 'The lock on the message was lost'))
        if (this.#waiting.delete(job)) this.#handBack(job)
      },
    })
    const job: Job = { ...arrival, delivery, lock }
    this.#waiting.add(job)
    this.#advance()
  }

  /** Starts what may start, and hands back what would otherwise wait for long. */
  #advance(): void {
    const paused = this.stopping.aborted || this.breaker.state === 'open'
    for (const job of this.#waiting) {
      // Handing back a last delivery would dead-letter it untried, so it waits for the breaker, or runs before shutdown.
      const keep = job.delivery.context.isLastDelivery && (this.breaker.state === 'closed' || !this.stopping.aborted)
      if (job.link.loss || (paused && !keep)) {
        this.#waiting.delete(job)
        this.#handBack(job)
        continue
      }
      const ticket = this.#active < this.options.concurrency ? this.breaker.admit() : undefined
      if (ticket) {
        this.#waiting.delete(job)
        this.track(this.#run(job, ticket))
      } else if (!paused) {
        return
      }
    }
  }

  #handBack(job: Job): void {
    this.track(this.confirm(job.delivery, abandon()).then(job.returnCredit))
  }

  async #run({ delivery, lock, returnCredit }: Job, ticket: Ticket): Promise<void> {
    this.#active++
    lock.limit(this.options.maxLockRenewalMs)
    const outcome = await this.handle(delivery, ticket)
    // The next message starts while the broker's confirmation is still on its way.
    await delivery.settle(outcome).written
    this.#active--
    returnCredit()
    this.#advance()
    await this.confirm(delivery, outcome)
  }

  async #settle({ message, link, lock, release }: Job, outcome: Outcome, onWritten: () => void): Promise<void> {
    const { connection } = this.setup
    const operation = 'Settling a message'
    lock.stop()
    try {
      if (!link.loss) {
        try {
          return await settle(connection.channel.manager(this.address), message, outcome, onWritten)
        } catch (error) {
          if (!link.loss) throw translateError(error, operation)
        }
      }
      // Without its link the SDK settles by lock token, which spares a redelivery if the broker still holds the lock.
      onWritten()
      await connection.call(operation, {}, (channel) => settle(channel.manager(this.address), message, outcome))
    } finally {
      release()
    }
  }

  override async interrupt(): Promise<void> {
    const waiting = [...this.#waiting]
    this.#waiting.clear()
    await Promise.all([super.interrupt(), ...waiting.map(({ delivery }) => this.confirm(delivery, abandon()))])
  }
}
