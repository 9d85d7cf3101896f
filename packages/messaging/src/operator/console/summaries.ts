import type { Row } from './survey.js'

const bars = 40

/** The largest group comes first. */
export function countReasons(rows: readonly Row[]): { reason: string; count: number }[] {
  const counts = new Map<string, number>()
  for (const { reason } of rows) counts.set(reason, (counts.get(reason) ?? 0) + 1)
  return [...counts].map(([reason, count]) => ({ reason, count })).sort((a, b) => b.count - a.count)
}

/** Counts in equal steps from the oldest message to the newest. */
export function countOverTime(rows: readonly Row[]): { from: number; stepMs: number; counts: number[] } | undefined {
  if (rows.length === 0) return undefined
  const from = rows.reduce((oldest, row) => Math.min(oldest, row.enqueuedAt), Infinity)
  const to = rows.reduce((newest, row) => Math.max(newest, row.enqueuedAt), from)
  const stepMs = Math.max(1_000, Math.ceil((to - from + 1) / bars))
  const counts = Array.from({ length: bars }, () => 0)
  for (const { enqueuedAt } of rows) {
    const bar = Math.floor((enqueuedAt - from) / stepMs)
    counts[bar] = (counts[bar] ?? 0) + 1
  }
  return { from, stepMs, counts }
}
