export interface Figure {
  median: number
  min: number
  max: number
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
  const entries = (Object.keys(contenders) as Name[]).map((name) => ({ name, samples: [] as number[] }))
  for (let round = 0; round < warmUps + rounds; round++) {
    const first = round % entries.length
    for (const { name, samples } of [...entries.slice(first), ...entries.slice(0, first)]) {
      globalThis.gc?.()
      const sample = await contenders[name]()
      if (!Number.isFinite(sample)) throw new Error(`${name} measured ${sample}`)
      if (round >= warmUps) samples.push(sample)
    }
  }
  const figures = entries.map(({ name, samples }) => [
    name,
    { median: median(samples), min: Math.min(...samples), max: Math.max(...samples) },
  ])
  return Object.fromEntries(figures) as Record<Name, Figure>
}

/** Times one call of `work`, which does `count` operations. */
export async function ratePerSecond(count: number, work: () => unknown): Promise<number> {
  const startedAt = performance.now()
  await work()
  return count / ((performance.now() - startedAt) / 1000)
}
