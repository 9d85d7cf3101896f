import { checkOptions, observableCounter, observableGauge } from '@keelson/core'
import type { Attributes, ObservableCallback } from '@opentelemetry/api'
import * as z from 'zod'
import type { Catalog } from '../catalog/catalog.js'
import type { Metric } from '../catalog/metric.js'
import { valuesOf } from '../frames/frame-values.js'
import type { FrameHeader } from '../frames/frame.js'
import { checkHeader } from '../frames/header.js'
import { instrumentOf, unitOf } from './instrument-names.js'

/** The prefix of the metrics' names, and how long a series outlives its last frame. */
export interface FrameRecorderOptions {
  /** Goes before each instrument's name, with a dot. */
  prefix?: string
  /** A value that no frame has renewed for this long is observed no more. Default: 300,000. */
  staleAfterMs?: number
}

/** Publishes the values of frames as OpenTelemetry metrics, until it is closed. */
export interface FrameRecorder {
  /** Keeps the frame's values for the next collection, unless later ones are known. */
  record<Shape extends FrameHeader>(frame: Shape): void
  /** Stops reporting, and ignores later frames. Idempotent. */
  close(): void
}

interface Reading {
  value: number
  attributes: Attributes
  timestamp: string
  expiresAt: number
}

const recorderOptions = z.strictObject({
  prefix: z
    .string()
    .regex(/^[A-Za-z][\w.-]{0,63}$/, 'must be a letter, then up to 63 letters, digits, "_", "." and "-"')
    .optional(),
  staleAfterMs: z.number().positive().default(300_000),
})

/** Reports the latest value of each metric and asset through OpenTelemetry. With core's `observedMetrics`, a stale series disappears. */
export function createFrameRecorder(catalog: Catalog, options: FrameRecorderOptions = {}): FrameRecorder {
  const { prefix, staleAfterMs } = checkOptions('createFrameRecorder', recorderOptions, options)
  const instruments = new Map<string, { readings: Map<string, Reading>; stop: () => void }>()
  let nextSweepAt = 0
  let isClosed = false

  function forgetStale(readings: Map<string, Reading>, now: number): void {
    for (const [series, { expiresAt }] of readings) if (expiresAt <= now) readings.delete(series)
  }

  function readingsOf(name: string, metric: Metric): Map<string, Reading> {
    const known = instruments.get(name)
    if (known) return known.readings
    const readings = new Map<string, Reading>()
    const observe: ObservableCallback = (result) => {
      forgetStale(readings, performance.now())
      for (const { value, attributes } of readings.values()) result.observe(value, attributes)
    }
    const start = metric.counter ? observableCounter : observableGauge
    const stop = start(prefix ? `${prefix}.${name}` : name, observe, {
      description: metric.description,
      unit: unitOf(metric),
    })
    instruments.set(name, { readings, stop })
    return readings
  }

  return {
    record(frame) {
      if (isClosed) return
      const { timestamp, gatewayId, asset } = checkHeader(frame)
      const now = performance.now()
      // Without an SDK nothing collects, and assets that are gone would stay for ever.
      if (now >= nextSweepAt) {
        for (const { readings } of instruments.values()) forgetStale(readings, now)
        nextSweepAt = now + staleAfterMs
      }
      const source = { 'gateway.id': gatewayId, 'asset.id': asset.id }
      const sourceKey = JSON.stringify(source)
      for (const { id, value } of valuesOf(catalog, frame)) {
        const metric = catalog.byId.get(id)
        if (!metric) continue
        const { name, scope } = instrumentOf(metric)
        const readings = readingsOf(name, metric)
        const series = sourceKey + id
        // A frame that is delivered late would make a counter fall, which reads as a reset.
        if ((readings.get(series)?.timestamp ?? '') > timestamp) continue
        readings.set(series, {
          value,
          attributes: scope ? { ...source, scope } : source,
          timestamp,
          expiresAt: now + staleAfterMs,
        })
      }
    },
    close() {
      isClosed = true
      for (const { stop } of instruments.values()) stop()
      instruments.clear()
    },
  }
}
