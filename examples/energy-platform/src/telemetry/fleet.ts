import { NotFoundError } from '@keelson/core'
import {
  assetIds,
  balance,
  type AssetId,
  type EnergyFlow,
  type GatewayConfiguration,
  type GatewayHeartbeat,
  type TelemetryFrame,
} from 'energy-contracts'

/** Milliseconds since 1970, and watts. */
type Point = [at: number, watts: number]

interface GatewayRecord {
  heartbeat?: GatewayHeartbeat
  configuration?: GatewayConfiguration
  latest: Map<string, TelemetryFrame>
  history: Map<string, Point[]>
}

export interface GatewayView {
  id: string
  isOnline: boolean
  status: GatewayHeartbeat | null
  flow: EnergyFlow
  stateOfCharge: number | null
}

const keptPoints = 180
const offlineAfterMs = 15_000
const defaultConfiguration: GatewayConfiguration = { revision: 0, batteryLimitW: 5_000, requiresRestart: false }

/** The battery's metric is positive when it discharges, and a flow when it charges. */
function powerOf({ asset, energy, battery }: TelemetryFrame): number | undefined {
  if (asset.id !== 'battery') return energy?.active_power_sum
  return battery?.pack_power === undefined ? undefined : 0 - battery.pack_power
}

/** The recent state of each gateway, in memory. It fills again from the next heartbeats and frames after a restart. */
export class Fleet {
  readonly #gateways = new Map<string, GatewayRecord>()

  /** Frames can come twice, and out of order. */
  addFrame(frame: TelemetryFrame): void {
    const { latest, history } = this.#recordOf(frame.gatewayId)
    const { id } = frame.asset
    if (frame.timestamp > (latest.get(id)?.timestamp ?? '')) latest.set(id, frame)
    const [at, watts, points] = [Date.parse(frame.timestamp), powerOf(frame), history.get(id) ?? []]
    const before = points.findLastIndex(([time]) => time <= at)
    if (watts === undefined || points[before]?.[0] === at) return
    points.splice(before + 1, 0, [at, watts])
    if (points.length > keptPoints) points.shift()
    history.set(id, points)
  }

  addHeartbeat(heartbeat: GatewayHeartbeat): void {
    const record = this.#recordOf(heartbeat.gatewayId)
    if (heartbeat.sentAt > (record.heartbeat?.sentAt ?? '')) record.heartbeat = heartbeat
  }

  list(): GatewayView[] {
    return [...this.#gateways.keys()].sort().map((id) => this.view(id))
  }

  view(id: string): GatewayView {
    const { heartbeat, latest } = this.#find(id)
    const maxAgeMs = 3 * (heartbeat?.pollIntervalMs ?? 1_000) + 1_000
    const fresh = (asset: AssetId): TelemetryFrame | undefined => {
      const frame = latest.get(asset)
      return frame && Date.now() - Date.parse(frame.timestamp) <= maxAgeMs ? frame : undefined
    }
    const [gridW = null, solarW = null, batteryW = null, chargerW = null] = assetIds
      .map(fresh)
      .map((frame) => frame && powerOf(frame))
    return {
      id,
      isOnline: heartbeat !== undefined && Date.now() - Date.parse(heartbeat.sentAt) < offlineAfterMs,
      status: heartbeat ?? null,
      flow: balance({ gridW, solarW, batteryW, chargerW }),
      stateOfCharge: fresh('battery')?.battery?.soc ?? null,
    }
  }

  telemetry(id: string): { latest: Record<string, TelemetryFrame>; history: Record<string, Point[]> } {
    const { latest, history } = this.#find(id)
    return { latest: Object.fromEntries(latest), history: Object.fromEntries(history) }
  }

  configurationOf(id: string): GatewayConfiguration {
    return this.#gateways.get(id)?.configuration ?? defaultConfiguration
  }

  configure(id: string, changes: Omit<GatewayConfiguration, 'revision'>): GatewayConfiguration {
    const revision = Math.max(Date.now(), this.configurationOf(id).revision + 1)
    return (this.#find(id).configuration = { ...changes, revision })
  }

  forget(id: string): void {
    this.#gateways.delete(id)
  }

  #find(id: string): GatewayRecord {
    const record = this.#gateways.get(id)
    if (!record) throw new NotFoundError('Gateway', id)
    return record
  }

  #recordOf(id: string): GatewayRecord {
    const record: GatewayRecord = this.#gateways.get(id) ?? { latest: new Map(), history: new Map() }
    this.#gateways.set(id, record)
    return record
  }
}
