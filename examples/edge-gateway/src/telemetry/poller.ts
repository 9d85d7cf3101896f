import type { Component, Logger } from '@keelson/core'
import { assetIds, toFrame, type AssetId, type TelemetryFrame } from 'energy-contracts'
import type { Devices } from '../devices.js'
import type { GatewaySettings } from '../settings.js'

const assetTypes: Record<AssetId, string> = { grid: 'Grid', solar: 'Solar', battery: 'Battery', charger: 'Charger' }

/** Polls each device on its own. What does not arrive is left out, so its chart has a gap and not a zero. */
export function createPoller(
  devices: Devices,
  settings: GatewaySettings,
  logger: Logger,
  onFrame: (frame: TelemetryFrame) => void,
): Component {
  const stop = new AbortController()
  const silent = new Set<AssetId>()
  let polling: Promise<unknown> | undefined

  async function poll(id: AssetId): Promise<void> {
    const asset = { id, type: assetTypes[id], name: devices[id].device.id }
    for await (const {
      timestamp,
      arrived: { metrics },
      error,
    } of devices[id].poll({
      intervalMs: settings.pollIntervalMs,
      signal: stop.signal,
    })) {
      if (metrics.length > 0) onFrame(toFrame({ timestamp, gatewayId: settings.id, asset }, metrics))
      if (!error) {
        if (silent.delete(id)) logger.info({ asset: id }, 'The device answers again.')
      } else if (!silent.has(id)) {
        silent.add(id)
        logger.warn({ asset: id, err: error }, 'The device, or a part of it, does not answer.')
      }
    }
  }

  const onEnd = (err: unknown): void => void (stop.signal.aborted || logger.error({ err }, 'Polling has stopped.'))
  return {
    start: async () => void (polling = Promise.all(assetIds.map((id) => poll(id).catch(onEnd)))),
    checkHealth: async () =>
      silent.size === 0
        ? { status: 'up' }
        : { status: 'degraded', detail: `No answer from: ${[...silent].join(', ')}` },
    async close() {
      stop.abort()
      await polling
    },
  }
}
