import { counter, type CallOptions } from '@keelson/core'
import type { Bus } from '@keelson/messaging'
import { queues, type TelemetryFrame } from 'energy-contracts'

const batchSize = 200
const sendTimeoutMs = 10_000

const droppedFrames = counter('gateway.frames.dropped', { description: 'Frames that a full backlog had no room for' })

/** Holds frames until the broker has them. When it is full, the oldest goes. */
export class Backlog {
  dropped = 0
  readonly #frames = new Set<TelemetryFrame>()
  readonly #bus: Bus
  readonly #capacity: number

  constructor(bus: Bus, capacity: number) {
    this.#bus = bus
    this.#capacity = capacity
  }

  get size(): number {
    return this.#frames.size
  }

  add(frame: TelemetryFrame): void {
    const [oldest] = this.#frames.add(frame)
    if (!oldest || this.#frames.size <= this.#capacity) return
    this.#frames.delete(oldest)
    this.dropped++
    droppedFrames.add(1)
  }

  /** After a failure the batch is sent again whole. The platform knows a repeated frame by its gateway, asset and time. */
  async flush({ signal }: CallOptions = {}): Promise<void> {
    while (this.#frames.size > 0) {
      const batch: TelemetryFrame[] = []
      for (const frame of this.#frames) if (batch.push(frame) === batchSize) break
      await this.#bus.sendMany(queues.telemetry, batch, { signal, timeoutMs: sendTimeoutMs })
      for (const frame of batch) this.#frames.delete(frame)
    }
  }
}
