import { setTimeout } from 'node:timers/promises'
import type { Component } from '@keelson/core'
import { DependencyError } from '@keelson/messaging'
import { buildTemplates, readBulkReply, toBulkBody, type BulkResult } from '@keelson/metrics'
import { MetricCatalog, type TelemetryFrame } from 'energy-contracts'
import * as z from 'zod'

/** Where frames are kept for good. */
export interface Archive extends Component {
  /** Resolves once the frame is stored. Storing it again changes nothing. */
  store(frame: TelemetryFrame): Promise<void>
}

export const SearchSettings = z.object({
  url: z.url(),
  engine: z.enum(['opensearch', 'elasticsearch']).default('opensearch'),
  /** The value of the Authorization header. */
  authorization: z.string().optional(),
  indexPrefix: z.string().default('telemetry'),
})

const gatherMs = 20
const timeoutMs = 10_000

/** Frames whose handlers run at the same time share one bulk request, and each handler waits for its own frame's result. */
export function createSearchArchive({
  url,
  engine,
  authorization,
  indexPrefix,
}: z.output<typeof SearchSettings>): Archive {
  let open: { frames: TelemetryFrame[]; result: Promise<BulkResult> } | undefined

  async function call(method: string, path: string, type?: string, body?: string): Promise<unknown> {
    const headers = { ...(type && { 'content-type': type }), ...(authorization && { authorization }) }
    const response = await fetch(`${url.replace(/\/$/, '')}/${path}`, {
      method,
      headers,
      body,
      signal: AbortSignal.timeout(timeoutMs),
    })
    if (!response.ok)
      throw new DependencyError(
        `${engine} answered ${method} /${path} with ${response.status}: ${(await response.text()).slice(0, 300)}`,
      )
    return response.json()
  }

  async function send(frames: TelemetryFrame[]): Promise<BulkResult> {
    await setTimeout(gatherMs)
    open = undefined
    return readBulkReply(
      await call('POST', '_bulk', 'application/x-ndjson', toBulkBody(frames, { engine, index: `${indexPrefix}-main` })),
    )
  }

  return {
    async start() {
      for (const { kind, name, body } of buildTemplates(MetricCatalog, { engine, indexPrefix })) {
        await call('PUT', `_${kind}_template/${name}`, 'application/json', JSON.stringify(body))
      }
    },
    async store(frame) {
      const frames = open?.frames ?? []
      open ??= { frames, result: send(frames) }
      const position = frames.push(frame) - 1
      const failure = (await open.result).failures.find((candidate) => candidate.position === position)
      if (failure)
        throw failure.status === 429 || failure.status >= 500
          ? new DependencyError(failure.reason)
          : new Error(failure.reason)
    },
    checkHealth: () =>
      call('GET', '').then(
        () => ({ status: 'up' }),
        () => ({ status: 'degraded', detail: `${engine} does not answer` }),
      ),
    close: async () => {},
  }
}
