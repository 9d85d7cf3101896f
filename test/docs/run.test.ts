import { expect, test } from 'vitest'
import { nameOf, runSample } from './run.js'
import { listSamples } from './runnable.js'

const all = listSamples()

for (const { sample, page } of all.filter(({ sample }) => !sample.fragment && !sample.server)) {
  test.concurrent(`${nameOf(sample)} runs ${sample.scene ?? 'alone'}`, async ({ expect }) => {
    await expect(runSample(sample, page)).resolves.toBeUndefined()
  })
}

test('at most three samples are fragments', () => {
  expect(
    all
      .filter(({ sample }) => sample.fragment)
      .map(({ sample }) => nameOf(sample))
      .slice(3),
  ).toEqual([])
})
