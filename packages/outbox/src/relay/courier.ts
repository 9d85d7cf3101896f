import { codeOf, counter, messageOf, type CallOptions, type Logger } from '@keelson/core'
import type { Bus } from '@keelson/messaging'
import type { Row, WaitingRows } from '../store/waiting-rows.js'

export interface CourierSetup {
  bus: Bus
  rows: WaitingRows
  missingEntityMs: number
  logger: Logger
}

export interface Delivery {
  /** The rows that the broker confirmed, in order. */
  sent: Row[]
  /** Why some rows are neither sent nor parked. */
  failure?: { error: unknown }
}

const relayed = counter('keelson.outbox.relayed', {
  description: 'Messages that left the outbox, by outcome',
  unit: '{message}',
})

/** Takes one destination's rows to the broker, in order, and parks those that it refuses. */
export class Courier {
  readonly #setup: CourierSetup

  constructor(setup: CourierSetup) {
    this.#setup = setup
  }

  /** Never rejects. */
  async deliver(batch: readonly Row[], call: CallOptions): Promise<Delivery> {
    let sent: Row[] = []
    try {
      const results = await this.#setup.bus.sendPrepared(batch, call)
      sent = batch.filter((_, index) => results[index]?.status === 'sent')
      relayed.add(sent.length, { 'messaging.destination.name': batch[0]?.path, outcome: 'sent' })
      const unconfirmed: { row: Row; error: unknown }[] = []
      for (const [index, row] of batch.entries()) {
        const result = results[index]
        if (result?.status === 'refused') await this.#park([row], result.error, 0, call)
        if (result?.status === 'unconfirmed') unconfirmed.push({ row, error: result.error })
      }
      const [failure] = unconfirmed
      if (codeOf(failure?.error) !== 'MESSAGING_ENTITY_NOT_FOUND') return { sent, failure }
      // The entity may be on its way in the same deployment, and waiting for it keeps the order.
      const rows = unconfirmed.map(({ row }) => row)
      const parked = await this.#park(rows, failure?.error, this.#setup.missingEntityMs, call)
      return parked === rows.length ? { sent } : { sent, failure }
    } catch (error) {
      return { sent, failure: { error } }
    }
  }

  async #park(rows: readonly Row[], err: unknown, minAgeMs: number, call: CallOptions): Promise<number> {
    const destination = rows[0]?.path
    const reason = { code: codeOf(err) ?? 'UNKNOWN', message: messageOf(err), minAgeMs }
    const count = await this.#setup.rows.park(rows, reason, call)
    if (count === 0) return 0
    relayed.add(count, { 'messaging.destination.name': destination, outcome: 'parked' })
    this.#setup.logger.error({ err, destination, count }, `Messages for "${destination}" were refused, and are parked.`)
    return count
  }
}
