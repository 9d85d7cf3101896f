import { Refusal } from '../refusal.js'
import { setAlarm } from './alarm.js'
import { Lane, type Consumer } from './lane.js'

export interface SessionOwner {
  lockDurationMs(): number
  /** Takes back the messages that a session's receiver held. */
  unlockMessages(lane: Lane, countDelivery: boolean): void
}

export const sessionLockLost = (sessionId?: string): Refusal =>
  new Refusal(
    'session-lock-lost',
    `The session lock has expired on the session '${sessionId}', or is not held. Accept a new session.`,
  )

/** The sessions of one queue, their locks, and the receivers that wait for one. */
export class Sessions {
  readonly #lanes = new Map<string, Lane>()
  /** Unlocked with a message ready, longest waiting first. */
  readonly #available = new Set<Lane>()
  readonly #waiting = new Map<Consumer, (lane: Lane) => void>()
  readonly #owner: SessionOwner

  constructor(owner: SessionOwner) {
    this.#owner = owner
  }

  find(sessionId: string): Lane | undefined {
    return this.#lanes.get(sessionId)
  }

  lane(sessionId: string): Lane {
    const lane = this.#lanes.get(sessionId) ?? new Lane(sessionId)
    this.#lanes.set(sessionId, lane)
    return lane
  }

  /** Those that hold a message or a state. With a time, only those whose state was set after it. */
  ids(stateUpdatedAfter?: number): string[] {
    const isListed = ({ messages, sessionState, stateUpdatedAt }: Lane): boolean =>
      stateUpdatedAfter === undefined
        ? messages.size > 0 || sessionState !== undefined
        : sessionState !== undefined && stateUpdatedAt > stateUpdatedAfter
    return [...this.#lanes].filter(([, lane]) => isListed(lane)).map(([id]) => id)
  }

  /** Grants the named session at once, or else the next one that has a message, whenever that is. */
  accept(sessionId: string | undefined, consumer: Consumer, granted: (lane: Lane) => void): void {
    const [lane] = sessionId === undefined ? this.#available : [this.lane(sessionId)]
    if (lane?.sessionLock) {
      throw new Refusal(
        'session-locked',
        `The requested session '${sessionId}' cannot be accepted. It may be locked by another receiver.`,
      )
    }
    if (!lane) return void this.#waiting.set(consumer, granted)
    this.#available.delete(lane)
    lane.consumers.add(consumer)
    this.renew(lane)
    granted(lane)
  }

  stopWaiting(consumer: Consumer): void {
    this.#waiting.delete(consumer)
  }

  held(sessionId = ''): Lane {
    const lane = this.#lanes.get(sessionId)
    if (!lane?.sessionLock) throw sessionLockLost(sessionId)
    return lane
  }

  renew(lane: Lane): number {
    lane.sessionLock?.cancel()
    const until = Date.now() + this.#owner.lockDurationMs()
    const cancel = setAlarm(until, () => this.#revoke(lane, true))
    lane.sessionLock = { until, cancel }
    return until
  }

  /** Takes every session from its receiver, and returns how many those were. */
  loseLocks(countDelivery: boolean): number {
    const locked = [...this.#lanes.values()].filter((lane) => lane.sessionLock)
    for (const lane of locked) this.#revoke(lane, countDelivery)
    return locked.length
  }

  clearStates(): void {
    for (const lane of this.#lanes.values()) {
      lane.sessionState = undefined
      this.review(lane)
    }
  }

  release(lane: Lane, expired: boolean): void {
    lane.consumers.clear()
    // The lock goes last, so that the next receiver finds every message back in its place.
    this.#owner.unlockMessages(lane, expired)
    lane.sessionLock?.cancel()
    lane.sessionLock = undefined
    this.review(lane)
  }

  /** Call after a session's messages change. Offers it to a waiting receiver, or forgets it when nothing is left. */
  review(lane: Lane): void {
    if (lane.sessionLock || lane.sessionId === undefined) return
    if (lane.ready.size === 0) {
      this.#available.delete(lane)
      if (lane.messages.size === 0 && !lane.sessionState) this.#lanes.delete(lane.sessionId)
      return
    }
    this.#available.add(lane)
    const [waiter] = this.#waiting
    if (!waiter) return
    this.#waiting.delete(waiter[0])
    this.accept(lane.sessionId, ...waiter)
  }

  get readyCount(): number {
    return [...this.#lanes.values()].reduce((count, lane) => count + lane.ready.size, 0)
  }

  get hasWaiters(): boolean {
    return this.#waiting.size > 0
  }

  /** The waiting come first, so that evicting in this order hands no session on. */
  consumers(): Consumer[] {
    return [...this.#waiting.keys(), ...[...this.#lanes.values()].flatMap((lane) => [...lane.consumers])]
  }

  #revoke(lane: Lane, countDelivery: boolean): void {
    const [holder] = lane.consumers
    this.release(lane, countDelivery)
    holder?.evict(sessionLockLost(lane.sessionId))
  }
}
