import { isKeelsonError } from '@keelson/core'
import fc from 'fast-check'
import { expect } from 'vitest'

const tokensOf = (text: string): string[] => text.match(/\w+|\s+|[^]/gu) ?? []
const awkward = ['', '\0', '\n', '"', "'", '\\', '-1', '1e999', '\ud800', 'İ', '__proto__', 'constructor']

/** Random text, soup of the samples' tokens, samples with a few edits, and samples in which a part repeats up to `longest`. */
export function textsLike(samples: string[], longest = 100_000): fc.Arbitrary<string> {
  const token = fc.constantFrom(...new Set([...samples.flatMap(tokensOf), ...awkward]))
  const sample = fc.constantFrom(...samples.map(tokensOf))
  const place = fc.noBias(fc.nat())
  const edits = fc.array(fc.tuple(place, fc.nat(2), token), { maxLength: 3 })
  const edited = fc
    .tuple(sample, edits)
    .map(([tokens, changes]) =>
      changes.reduce((all, [at, cut, added]) => all.toSpliced(at % (all.length + 1), cut, added), tokens).join(''),
    )
  // Repeating an opening bracket or an operator is what nests deeply.
  const stretched = fc
    .tuple(sample, place, fc.integer({ min: 1, max: 4 }), fc.constantFrom(100, 900, 1_900, longest), token)
    .map(([tokens, at, count, length, end]) => {
      const start = at % tokens.length
      const part = tokens.slice(start, start + count).join('')
      return tokens.toSpliced(start, 0, part.repeat(Math.min(length, longest) / part.length), end).join('')
    })
  return fc.oneof(
    fc.string({ unit: 'binary' }),
    { weight: 2, arbitrary: fc.array(token, { maxLength: 20 }).map((tokens) => tokens.join('')) },
    { weight: 5, arbitrary: edited },
    { weight: 2, arbitrary: stretched },
  )
}

/**
 * Holds that `parse` answers each input with a result or a coded error, and that the inputs reach both. A parser that
 * refuses with `undefined` has no codes.
 */
export async function expectResultOrCode<T>(
  inputs: fc.Arbitrary<T>,
  parse: (input: T) => unknown,
  { codes = [] as string[], numRuns = 500, isCoded = (error: unknown): boolean => isKeelsonError(error) } = {},
) {
  const outcomes = new Set<string>()
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      outcomes.add((await parse(input)) === undefined ? 'refusal' : 'result')
    } catch (error) {
      if (!isCoded(error) || !codes.includes((error as { code: string }).code)) throw error
      outcomes.add('refusal')
    }
  })
  await fc.assert(property, { seed: 1, numRuns, endOnFailure: true })
  expect(outcomes).toEqual(new Set(['result', 'refusal']))
}
