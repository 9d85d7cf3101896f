import { deepPatch, deserialize, serialize } from '@keelson/config'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'

describe.each(['json', 'yaml'] as const)('serializing %s', (format) => {
  it('tells a union’s members apart by kind', () => {
    const shape = z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('circle'), radius: z.number() }),
      z.object({ kind: z.literal('rectangle'), width: z.number() }),
    ])
    const text = serialize(
      [
        { Kind: 'Rectangle', Width: 2, extra: 1 },
        { kind: 'circle', radius: 5 },
      ],
      { format },
    )
    expect(deserialize(text, z.array(shape), { format })).toEqual([
      { kind: 'rectangle', width: 2 },
      { kind: 'circle', radius: 5 },
    ])
  })

  it('reads back whatever it wrote', () => {
    const check = (value: unknown) =>
      void expect(JSON.stringify(deserialize(serialize(value, { format }), z.unknown(), { format }))).toBe(
        JSON.stringify(value),
      )
    check({ '<<': { a: '007' }, null: 'null', '': ' \n x\r\n' })
    fc.assert(fc.property(fc.jsonValue({ stringUnit: 'binary' }), check), { seed: 1, numRuns: 200 })
    fc.assert(fc.property(fc.jsonValue(), check), { seed: 1, numRuns: 200 })
  })

  it('keeps dates, maps, sets and big integers, and refuses NaN', () => {
    const text = serialize([new Date(0), new Map([['a', 1]]), new Set([1]), 5n], { format })
    expect(deserialize(text, z.unknown(), { format })).toEqual(['1970-01-01T00:00:00.000Z', { a: 1 }, [1], '5'])
    expect(() => serialize({ a: NaN }, { format })).toThrow('"a" is NaN')
  })
})

describe('deepPatch', () => {
  it.each([
    ['full', ['a', 'b'], { x: 1, y: 3 }],
    ['ignoreLists', ['a'], { x: 1, y: 3 }],
    ['ignoreObjects', ['a', 'b'], { x: 1, y: 2 }],
    ['overwriteLists', ['b', 'a'], { x: 1, y: 3 }],
    [['ignoreLists', 'ignoreObjects'], ['a'], { x: 1, y: 2 }],
  ] as const)('in mode %s', (mode, tags, inner) => {
    const target = { name: 'old', kept: 1, on: true, at: new Date(0), tags: ['a'], inner: { x: 1, y: 2 } }
    const patch = { name: '', kept: null, on: false, at: new Date(1), tags: ['b', 'a'], inner: { y: 3 } }
    expect(deepPatch(target, patch, mode)).toBe(target)
    expect(target).toEqual({ name: '', kept: 1, on: false, at: new Date(1), tags, inner })
  })

  it('shares nothing with the patch and leaves prototypes alone', () => {
    const patch = JSON.parse('{"a":{"b":1},"__proto__":{"bad":1},"constructor":{"prototype":{"bad":1}}}')
    const target = deepPatch<{ a?: object }>({}, patch)
    expect(target.a).toEqual({ b: 1 })
    expect(target.a).not.toBe(patch.a)
    expect(['bad' in target, 'bad' in {}]).toEqual([false, false])
  })

  it('refuses a cycle before it changes anything', () => {
    const target = {}
    const patch: Record<string, unknown> = { a: 1 }
    patch.self = patch
    expect(() => deepPatch(target, patch)).toThrow('contains itself')
    expect(target).toEqual({})
  })
})
