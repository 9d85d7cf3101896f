import { gatewayIdPattern } from 'energy-contracts'
import * as z from 'zod'

export const GatewaySettings = z.object({
  id: z.string().regex(gatewayIdPattern, 'must be lower-case letters, digits and dashes'),
  mode: z.enum(['Manual', 'Auto']).default('Manual'),
  strategy: z.enum(['None', 'NetZero', 'Charge', 'Discharge']).default('NetZero'),
  /** Until the platform's configuration says otherwise. */
  batteryLimitW: z.int().min(0).max(30_000).default(5_000),
  manualHoldMs: z.int().min(10).default(900_000),
  pollIntervalMs: z.int().min(10).default(1_000),
  tickMs: z.int().min(10).default(1_000),
  heartbeatMs: z.int().min(10).default(2_000),
  backlogFrames: z.int().min(1).default(20_000),
})

export type GatewaySettings = z.output<typeof GatewaySettings>

const unitId = z.int().min(0).max(255)
const device = z.object({ host: z.string(), port: z.int().default(502), unitId })

export const DeviceSettings = z.object({
  grid: device,
  solar: device,
  charger: device,
  battery: device.extend({ inverterUnitId: unitId, batteryUnitId: unitId }),
})

export type DeviceSettings = z.output<typeof DeviceSettings>
