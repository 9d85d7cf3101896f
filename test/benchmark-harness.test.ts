import { pbkdf2Sync } from 'node:crypto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { interleave, ratePerSecond, recordProcessorTime, report } from '../benchmarks/harness/index.js'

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

test('shows processor time beside the rate of each contender that timed its work', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const costing = (micros) => () => (recordProcessorTime(micros), 10)
  const figures = await interleave({
    ours: costing(20),
    theirs: costing(50),
    untimed: () => 10,
    timed: () => ratePerSecond(1, () => pbkdf2Sync('a', 'b', 5_000, 32, 'sha256')),
  })
  report({ title: 'Costs', unit: 'calls/s', figures, targets: [{ peer: 'theirs', byProcessor: true, atLeast: 2 }] })
  const table = log.mock.lastCall[0]
  log.mockRestore()

  expect(figures.timed.processorMicros).toBeGreaterThan(0)
  expect(figures.untimed).not.toHaveProperty('processorMicros')
  expect(table).toContain('Target met: 2.5× theirs by processor time')
  expect(table).toMatch(/\| theirs .*\| 50 +\| 2\.5× +\|/)
})
