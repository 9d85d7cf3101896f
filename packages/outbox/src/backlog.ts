import { observableGauge, type Health } from '@keelson/core'
import type { Backlog } from './store/waiting-rows.js'

export function judgeBacklog(backlog: Backlog, faults: readonly string[], degradedAfterMs: number): Health {
  const { waiting, oldestAgeMs, parked } = backlog
  const age = waiting > 0 ? `, the oldest for ${(oldestAgeMs / 1_000).toFixed(1)} s` : ''
  const isAiling = faults.length > 0 || parked > 0 || oldestAgeMs >= degradedAfterMs
  return {
    status: isAiling ? 'degraded' : 'up',
    detail: [`${waiting} waiting${age}`, `${parked} parked`, ...faults].join('; '),
  }
}

const gauges = [
  ['keelson.outbox.waiting', 'Committed messages that are not sent yet', '{message}', (now) => now.waiting],
  ['keelson.outbox.oldest_age', 'How long the oldest message has waited', 's', (now) => now.oldestAgeMs / 1_000],
  ['keelson.outbox.parked', 'Messages that the broker refused', '{message}', (now) => now.parked],
] as const satisfies readonly [string, string, string, (backlog: Backlog) => number][]

/** Reports the backlog until the returned function is called. Without the database it reports nothing, rather than 0. */
export function observeBacklog(schema: string, read: () => Promise<Backlog>): () => void {
  // The gauges of one collection share one query.
  let reading: Promise<Backlog | undefined> | undefined
  const shared = (): Promise<Backlog | undefined> =>
    (reading ??= read()
      .catch(() => undefined)
      .finally(() => (reading = undefined)))
  const stops = gauges.map(([name, description, unit, valueOf]) =>
    observableGauge(
      name,
      async (result) => {
        const backlog = await shared()
        if (backlog) result.observe(valueOf(backlog), { 'db.namespace': schema })
      },
      { description, unit },
    ),
  )
  return () => stops.forEach((stop) => stop())
}
