import { setTimeout } from 'node:timers/promises'
import { peakMemory, report } from '../harness/index.js'
import type { Broker } from './broker.js'

async function runDeadLetters(
  broker: Broker,
  count: number,
): Promise<{ seconds: number; heapMiB: number; peakMiB: number }> {
  const [source, target] = [
    await broker.fill(count, { timeToLiveMs: 1_000, deadLetterOnExpiry: true }),
    await broker.fill(0),
  ]
  await setTimeout(2_000)
  const { stdout, peakMiB } = await peakMemory(new URL('dead-letter-run.ts', import.meta.url), [
    broker.delayed,
    source.path,
    target.path,
    String(count),
  ])
  const result = JSON.parse(stdout) as { handled: number; seconds: number; heapMiB: number }
  if (result.handled !== count) throw new Error(`${result.handled} of ${count} were replayed or purged`)
  return { ...result, peakMiB }
}

export async function compareDeadLetters(broker: Broker): Promise<void> {
  const [small, large] = [await runDeadLetters(broker, 10_000), await runDeadLetters(broker, 100_000)]
  const title = 'Listing dead letters, then replaying half and purging half into an archive'
  const compare = (unit: string, key: keyof typeof small, atMost?: number): boolean =>
    report({
      title,
      unit,
      figures: { '100,000': large[key], '10,000': small[key] },
      targets: atMost ? [{ peer: '10,000', atMost }] : [],
    })
  compare('s', 'seconds', 12)
  compare('MiB of live heap', 'heapMiB', 1.25)
  compare('MiB resident at the peak', 'peakMiB')
}
