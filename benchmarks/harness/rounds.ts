import { takeProcessorTime } from './timing.js'

export interface Figure {
  median: number
  min: number
  max: number
  /** The median processor time of an operation, in microseconds, for a contender that timed its work with this harness. */
  processorMicros?: number
}

export interface RoundOptions {
  /** Default: 5. */
  rounds?: number
  /** Rounds that run first and are thrown away. Default: 1. */
  warmUps?: number
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2
}

/**
 * Has each contender measure itself once per round. The order rotates, so that a change in the machine's load falls on all
 * of them alike.
 */
export async function interleave<Name extends string>(
  contenders: Record<Name, () => number | Promise<number>>,
  { rounds = 5, warmUps = 1 }: RoundOptions = {},
): Promise<Record<Name, Figure>> {
  const entries = (Object.keys(contenders) as Name[]).map((name) => ({
    name,
    samples: [] as number[],
    costs: [] as number[],
  }))
  for (let round = 0; round < warmUps + rounds; round++) {
    const first = round % entries.length
    for (const { name, samples, costs } of [...entries.slice(first), ...entries.slice(0, first)]) {
      globalThis.gc?.()
      takeProcessorTime()
      const sample = await contenders[name]()
      const cost = takeProcessorTime()
      if (!Number.isFinite(sample)) throw new Error(`${name} measured ${sample}`)
      if (round < warmUps) continue
      samples.push(sample)
      if (cost !== undefined) costs.push(cost)
    }
  }
  const figures = entries.map(({ name, samples, costs }) => [
    name,
    {
      median: median(samples),
      min: Math.min(...samples),
      max: Math.max(...samples),
      ...(costs.length > 0 && { processorMicros: median(costs) }),
    },
  ])
  return Object.fromEntries(figures) as Record<Name, Figure>
}
