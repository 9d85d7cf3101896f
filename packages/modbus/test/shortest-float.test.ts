import fc from 'fast-check'
import { expect, test } from 'vitest'
import { shortestFloat32 } from '../src/codec/decimal.js'

const byText = (value) =>
  [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits))).find((candidate) => Math.fround(candidate) === value)

test('a float32 is rounded as its decimal text would be', () => {
  const nearPowerOfTen = fc
    .tuple(fc.integer({ min: -8, max: 10 }), fc.integer({ min: -3, max: 3 }))
    .map(([power, step]) => 10 ** power * (1 + step * 2 ** -23))
  const tie = fc.tuple(fc.integer({ min: -(2 ** 24), max: 2 ** 24 }), fc.nat(34)).map(([n, shift]) => n / 2 ** shift)
  const floats = fc.oneof(fc.float({ noNaN: true }), nearPowerOfTen, tie).map(Math.fround)
  const values = fc.sample(floats, { seed: 7, numRuns: 50_000 }).filter((value) => value !== 0)
  expect(values.filter((value) => shortestFloat32(value) !== byText(value))).toEqual([])
})
