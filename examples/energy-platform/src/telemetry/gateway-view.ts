import {
  assetIds,
  balance,
  type AssetId,
  type EnergyFlow,
  type GatewayHeartbeat,
  type TelemetryFrame,
} from 'energy-contracts'

export interface GatewayRecord {
  id: string
  heartbeat: GatewayHeartbeat | null
  /** By asset. */
  latest: Record<string, TelemetryFrame>
}

export interface GatewayView {
  id: string
  isOnline: boolean
  status: GatewayHeartbeat | null
  flow: EnergyFlow
  stateOfCharge: number | null
}

const offlineAfterMs = 15_000

/** The battery's metric is positive when it discharges, and a flow when it charges. */
export function powerOf({ asset, energy, battery }: TelemetryFrame): number | undefined {
  if (asset.id !== 'battery') return energy?.active_power_sum
  return battery?.pack_power === undefined ? undefined : 0 - battery.pack_power
}

export function viewOf({ id, heartbeat, latest }: GatewayRecord): GatewayView {
  const maxAgeMs = 3 * (heartbeat?.pollIntervalMs ?? 1_000) + 1_000
  const fresh = (asset: AssetId): TelemetryFrame | undefined => {
    const frame = latest[asset]
    return frame && Date.now() - Date.parse(frame.timestamp) <= maxAgeMs ? frame : undefined
  }
  const [gridW = null, solarW = null, batteryW = null, chargerW = null] = assetIds
    .map(fresh)
    .map((frame) => frame && powerOf(frame))
  return {
    id,
    isOnline: heartbeat !== null && Date.now() - Date.parse(heartbeat.sentAt) < offlineAfterMs,
    status: heartbeat,
    flow: balance({ gridW, solarW, batteryW, chargerW }),
    stateOfCharge: fresh('battery')?.battery?.soc ?? null,
  }
}
