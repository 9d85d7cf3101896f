import type { BatchItem, Bus } from '@keelson/messaging'
import { FetchPricing, GetConfiguration, queues, type TelemetryFrame } from 'energy-contracts'
import * as z from 'zod'
import type { Fleet } from './telemetry/fleet.js'
import type { Archive } from './telemetry/search-archive.js'

export const PricingSettings = z.object({ dayPerKwh: z.number().default(0.31), nightPerKwh: z.number().default(0.22) })

const hourMs = 3_600_000

export function handleGatewayMessages(
  bus: Bus,
  fleet: Fleet,
  archive: Archive | undefined,
  tariff: z.output<typeof PricingSettings>,
): void {
  const keep = async (items: BatchItem<TelemetryFrame>[]): Promise<void> => {
    const frames = items.map(({ body }) => body)
    await fleet.addFrames(frames)
    // The messages are completed only after this, so a frame is never in neither place.
    if (archive) await Promise.all(frames.map((frame) => archive.store(frame)))
  }
  bus.handleBatch(queues.telemetry, keep, {
    maxSize: 200,
    maxWaitMs: 200,
    deadLetterOnFailure: 'FrameRefused',
    circuitBreaker: { resetMs: 5_000 },
  })
  bus.handleBatch(queues.heartbeats, (items) => fleet.addHeartbeats(items.map(({ body }) => body)), {
    maxWaitMs: 200,
    circuitBreaker: { resetMs: 5_000 },
  })
  bus.handle(queues.configuration.of(GetConfiguration), ({ gatewayId }) => fleet.configurationOf(gatewayId), {
    concurrency: 16,
  })

  const currentPrice = (): { pricePerKwh: number; validUntil: string } => {
    const hour = Math.floor(Date.now() / hourMs)
    const isDay = hour % 24 >= 6 && hour % 24 < 22
    return {
      pricePerKwh: isDay ? tariff.dayPerKwh : tariff.nightPerKwh,
      validUntil: new Date((hour + 1) * hourMs).toISOString(),
    }
  }
  bus.handle(queues.pricing.of(FetchPricing), currentPrice, { concurrency: 16 })
}
