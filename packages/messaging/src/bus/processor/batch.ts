import { messagingError } from '../../model/errors.js'
import { abandon, isOutcome, type Outcome } from '../../model/outcomes.js'
import type { Delivery } from './delivery.js'
import type { Binding } from './handler.js'

export interface BatchSetup {
  /** A session's batch: nothing may run after a message that failed. */
  ordered: boolean
  isDependencyFailure(error: unknown): boolean
  /** Runs a call of the handler in a span of its own, outside the scope of any one message. */
  inSpan(size: number, call: () => unknown): Promise<unknown>
  onSplit(error: unknown, size: number): void
}

interface Member {
  delivery: Delivery
  binding: Binding
  resolve: (outcome: Outcome | undefined) => void
  reject: (error: unknown) => void
}

/** After this many items in a row have each failed on a dependency, it is down, and the rest are spared the call. */
const failuresOfAnOutage = 3

/** A middleware that lets only some messages through at a time would otherwise wait for the batch, and the batch for it. */
const stragglerMs = 250

function outcomesOf(result: unknown, size: number): (Outcome | undefined)[] {
  if (!Array.isArray(result)) return Array.from({ length: size }, () => (isOutcome(result) ? result : undefined))
  if (result.length !== size && result.some(isOutcome))
    throw messagingError('INVALID_STATE', `A batch handler returned ${result.length} outcomes for ${size} items`)
  return Array.from({ length: size }, (_, index): Outcome | undefined => {
    const item: unknown = result[index]
    return isOutcome(item) ? item : undefined
  })
}

/** Each message of a batch passes the middleware and is read by itself. Those that get through meet here. */
export class Batch {
  readonly #setup: BatchSetup
  readonly #positions: Map<Delivery, number>
  readonly #awaited: Set<Delivery>
  #joined: Member[] = []
  #calls = Promise.resolve()
  #timer?: NodeJS.Timeout
  /** In a session, the position of the first message that has to come again. */
  #haltedAt = Infinity

  constructor(deliveries: readonly Delivery[], setup: BatchSetup) {
    this.#setup = setup
    this.#positions = new Map(deliveries.map((delivery, position) => [delivery, position]))
    this.#awaited = new Set(deliveries)
  }

  /** Resolves to the outcome that the handler gave this message, and rejects if it throws on this message alone. */
  join(delivery: Delivery, binding: Binding): Promise<Outcome | undefined> {
    return new Promise((resolve, reject) => {
      this.#joined.push({ delivery, binding, resolve, reject })
      this.#stopWaitingFor(delivery)
    })
  }

  /** The message has its outcome, with the handler or without. */
  leave(delivery: Delivery, comesAgain: boolean): void {
    if (comesAgain) this.#halt(delivery)
    this.#stopWaitingFor(delivery)
  }

  #position(delivery: Delivery): number {
    return this.#positions.get(delivery) ?? 0
  }

  #halt(delivery: Delivery): void {
    if (this.#setup.ordered) this.#haltedAt = Math.min(this.#haltedAt, this.#position(delivery))
  }

  #stopWaitingFor(delivery: Delivery): void {
    this.#awaited.delete(delivery)
    if (this.#joined.length === 0) return
    if (this.#awaited.size === 0) this.#flush()
    else if (this.#timer) this.#timer.refresh()
    else this.#timer = setTimeout(() => this.#flush(), stragglerMs)
  }

  #flush(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const joined = this.#joined.sort((a, b) => this.#position(a.delivery) - this.#position(b.delivery))
    // A session's messages go on only as far as none before them is still on its way.
    const [firstAwaited] = this.#setup.ordered ? this.#awaited : []
    const limit = firstAwaited ? this.#position(firstAwaited) : Infinity
    this.#joined = joined.filter(({ delivery }) => this.#position(delivery) > limit)
    const groups: Member[][] = []
    for (const member of joined.slice(0, joined.length - this.#joined.length)) {
      const group = (this.#setup.ordered ? groups.slice(-1) : groups).find(
        ([first]) => first?.binding === member.binding,
      )
      if (group) group.push(member)
      else groups.push([member])
    }
    for (const group of groups) this.#calls = this.#calls.then(() => this.#handle(group))
  }

  async #handle(group: Member[]): Promise<void> {
    const members = group.filter((member) => !this.#passOverIfHalted(member))
    if (members.length <= 1) return this.#handleSingly(members)
    try {
      await this.#call(members)
    } catch (error) {
      this.#setup.onSplit(error, members.length)
      await this.#handleSingly(members)
    }
  }

  async #handleSingly(members: Member[]): Promise<void> {
    let failures = 0
    for (const member of members) {
      const { delivery } = member
      if (this.#passOverIfHalted(member)) continue
      if (delivery.outcome) member.resolve(delivery.outcome)
      // A last delivery that went back would be dead-lettered for its neighbours' fault.
      else if (delivery.interrupted || (failures >= failuresOfAnOutage && !delivery.context.isLastDelivery))
        this.#passOver(member)
      else
        try {
          await this.#call([member])
          failures = 0
        } catch (error) {
          failures = this.#setup.isDependencyFailure(error) ? failures + 1 : 0
          this.#halt(delivery)
          member.reject(error)
        }
    }
  }

  async #call(members: Member[]): Promise<void> {
    const items = members.map(({ delivery: { body, context } }) => ({ body, context }))
    const result = await this.#setup.inSpan(members.length, () => members[0]?.binding.batchHandler?.(items))
    const outcomes = outcomesOf(result, members.length)
    for (const [index, { delivery, resolve }] of members.entries()) {
      if ((delivery.outcome ?? outcomes[index])?.action === 'abandon') this.#halt(delivery)
      resolve(outcomes[index])
    }
  }

  #passOverIfHalted(member: Member): boolean {
    const halted = this.#position(member.delivery) > this.#haltedAt
    if (halted) this.#passOver(member)
    return halted
  }

  #passOver({ delivery, resolve }: Member): void {
    delivery.passedOver = true
    resolve(abandon())
  }
}
