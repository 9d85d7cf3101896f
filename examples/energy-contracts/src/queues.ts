import { messageType, queue } from '@keelson/messaging'
import * as z from 'zod'
import { modes, strategies } from './commands.js'
import { createTelemetryFrameSchema } from './generated/index.js'

export const assetIds = ['grid', 'solar', 'battery', 'charger'] as const

export type AssetId = (typeof assetIds)[number]

export const gatewayIdPattern = /^[a-z0-9][a-z0-9-]{0,62}$/

const gatewayId = z.string().regex(gatewayIdPattern)

export const GatewayHeartbeat = z.object({
  gatewayId,
  sentAt: z.iso.datetime(),
  mode: z.enum(modes),
  strategy: z.enum(strategies),
  setpointW: z.number(),
  batteryLimitW: z.number(),
  pricePerKwh: z.number().nullable(),
  pollIntervalMs: z.number(),
  /** Present when the site is simulated. */
  simulation: z.object({ irradiance: z.number().nullable() }).optional(),
  backlog: z.int(),
  droppedFrames: z.int(),
})

export type GatewayHeartbeat = z.output<typeof GatewayHeartbeat>

const GatewayConfiguration = z.object({
  revision: z.int(),
  batteryLimitW: z.int().min(0),
  requiresRestart: z.boolean(),
})

export type GatewayConfiguration = z.output<typeof GatewayConfiguration>

const fromGateway = z.object({ gatewayId })

export const FetchPricing = messageType('FetchPricingRequest', {
  schema: fromGateway,
  reply: z.object({ pricePerKwh: z.number(), validUntil: z.iso.datetime() }),
})

export const GetConfiguration = messageType('GetGatewayConfigurationRequest', {
  schema: fromGateway,
  reply: GatewayConfiguration,
})

export const queues = {
  // A newer gateway may know metrics that the platform does not. Each dropped connection costs a delivery and a lock's wait.
  telemetry: queue('telemetry', {
    schema: createTelemetryFrameSchema({ unknownFields: 'drop' }),
    maxDeliveryCount: 50,
    lockDurationMs: 15_000,
  }),
  heartbeats: queue('gateway-heartbeat', { schema: GatewayHeartbeat, timeToLiveMs: 300_000 }),
  pricing: queue('pricing-commands'),
  configuration: queue('gateway-configuration'),
  /** The session id is the gateway's id, so each gateway gets only its own commands, in order. */
  commands: queue('gateway-commands', { requiresSession: true }),
  replies: queue('cloud-replies', { requiresSession: true }),
}
