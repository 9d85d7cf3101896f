import { expect, onTestFinished, test, vi } from 'vitest'
import { interleave, report } from '../benchmarks/harness/index.js'

test('rounds rotate the order, drop the warm-up and take the median', async () => {
  let order = ''
  const contender = (name, samples) => () => ((order += name), samples.shift())
  const figures = await interleave(
    { a: contender('a', [99, 1, 10, 2, 4]), b: contender('b', [0, 5, 5, 5, 5]) },
    { rounds: 4 },
  )
  expect(order).toBe('abbaabbaab')
  expect(figures).toEqual({ a: { median: 3, min: 1, max: 10 }, b: { median: 5, min: 5, max: 5 } })
})

test('a report tells a met target from a missed one', () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => log.mockRestore())
  const comparison = { title: 'Speed', unit: 'ops/s', figures: { ours: 3000, peer: 2000 } }
  expect(report({ ...comparison, targets: [{ peer: 'peer', atLeast: 1.5 }, { atMost: 3000 }] })).toBe(true)
  expect(report({ ...comparison, targets: [{ peer: 'peer', atLeast: 2 }, { atMost: 3000 }] })).toBe(false)
  expect(log.mock.lastCall![0]).toContain(
    '- Target MISSED: 1.5× peer (at least 2)\n- Target met: 3,000 ops/s (at most 3,000)',
  )
})
