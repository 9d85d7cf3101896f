import { join } from 'node:path'
import {
  decodeText,
  DocumentError,
  formatFault,
  loadDocument,
  parseDocument,
  readDocument,
  readText,
} from '@keelson/config'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { directoryWith, thrownBy } from './files.js'

const fileWith = (name: string, content: string | Uint8Array) => join(directoryWith({ [name]: content }), name)
const yaml = (text: string) => parseDocument(text, { file: 'a.yaml' })
const json = (text: string) => parseDocument(text, { file: 'a.json' })

describe.each([
  ['a.json', '// note\r\n{ "name": "Zoë €", /* more */ "list": [1, 2,], }\r\n'],
  ['a.yml', '# note\r\nname: Zoë €\r\nlist: [1, 2]\r\n'],
])('%s', (name, text) => {
  it.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', Buffer.from(text, 'utf16le')],
    ['UTF-16LE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(text, 'utf16le').swap16()],
    ['UTF-16BE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(text.replace('€', '\x80'), 'latin1')],
    ['CR line ends', Buffer.from(text.replaceAll('\n', ''))],
  ])('is read in %s', async (_, bytes) => {
    expect(await readDocument(fileWith(name, bytes))).toEqual({ name: 'Zoë €', list: [1, 2] })
  })
})

describe('reading', () => {
  it('refuses binary, cut and mixed text', () => {
    expect(() => decodeText(Buffer.from([0xff, 0xfe, 0, 0, 65, 0, 0, 0]))).toThrow('UTF-32')
    expect(() => decodeText(Buffer.from([0xff, 0xfe, 65, 0, 66]))).toThrow('1:2 the UTF-16 text is damaged')
    expect(() => decodeText(Buffer.from('\xc3\xa9\na\xe9', 'latin1'), { file: 'f' })).toThrow('f:2:2 this character')
  })

  it('refuses another code page, but not dense Western text', () => {
    expect(() => decodeText(Buffer.from('a: \xcf\xe0\xf0\xee\xeb\xfc', 'latin1'))).toThrow('1:4 this text seems to be')
    expect(decodeText(Buffer.from('\x97\x97\x97\x97 a\xe7\xe3o \x84Fu\xdf\x93', 'latin1'))).toBe('———— ação „Fuß“')
  })

  it('names a file that is missing, a directory or too large, and heeds a signal', async () => {
    const file = fileWith('a.txt', '12345')
    expect(await readText(file, { maxBytes: 5 })).toBe('12345')
    await expect(readText(file, { maxBytes: 4 })).rejects.toMatchObject({ code: 'CONFIG_LIMIT_EXCEEDED' })
    await expect(readText(`${file}x`)).rejects.toMatchObject({ code: 'CONFIG_FILE_NOT_FOUND' })
    await expect(readText(directoryWith({}))).rejects.toThrow('it is a directory')
    await expect(loadDocument(file, { signal: AbortSignal.abort(new Error('stop')) })).rejects.toThrow('stop')
  })

  it.each([
    [json, '{\r\n "a": 1\r\n "b": 2}', 'a.json:3:2 expected ","'],
    [json, '{"a": "C:\\data"}', 'a.json:1:7 this string has an unknown escape'],
    [json, '{"a": 1,\n "a": 2}', 'a.json:2:2 duplicate key "a", first set on line 1'],
    [yaml, '1: x\n"1": y', 'a.yaml:2:1 duplicate key "1", first set on line 1'],
    [yaml, 'a:\n\tb: 1', 'a.yaml:2:1 YAML is indented with spaces'],
    [yaml, 'a: 1\n---\nb: 2', 'a.yaml:2:1 a second document'],
    [yaml, 'a: 1\n]]]', 'a.yaml:2:1 Unexpected'],
    [yaml, ']]]', 'a.yaml:1:1 Unexpected'],
    [yaml, 'a: &x [*x]', 'a.yaml:1:8 no anchor'],
    [yaml, 'a: {{ name }}', 'a.yaml:1:5 a key must be plain text'],
  ])('names the place of a fault (%#)', (parse, text, message) => {
    expect(() => parse(text)).toThrow(message)
  })

  it.each([
    '!hunter',
    '*hunter',
    '|hunter',
    '@hunter',
    '"a" hunter',
    'hunter: x',
    '!a!hunter',
    '[a] hunter',
    ']hunter',
  ])('refuses the unquoted password %s without printing it', (password) =>
    expect(thrownBy(() => yaml(`password: ${password}`)).message).toMatch(/^a.yaml:1:\d+ (?!.*hunter)/),
  )

  it('resolves aliases and merge keys, and keeps keys and dates as written', () => {
    expect(yaml('a: &a { x: 1, y: 1 }\nb: { y: 2, <<: *a }\n007: 2020-01-01\nc: no\n---\n').data).toEqual({
      a: { x: 1, y: 1 },
      b: { x: 1, y: 2 },
      '007': '2020-01-01',
      c: 'no',
    })
  })

  it.each([json, yaml])('limits depth, and takes __proto__ as a key (%#)', (parse) => {
    const nested = (depth: number) => `${'['.repeat(depth)}1${']'.repeat(depth)}`
    expect(JSON.stringify(parse(nested(100)).data)).toBe(nested(100))
    for (const depth of [101, 500_000]) expect(() => parse(nested(depth))).toThrow('limit of 100 levels')
    const { data } = parse('{"__proto__": {"bad": 1}}')
    expect([Object.keys(data as object), Object.getPrototypeOf(data)]).toEqual([['__proto__'], Object.prototype])
  })

  it('limits alias expansion', () => {
    const levels = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`)
    expect(() => yaml(['a0: &a0 x', ...levels].join('\n'))).toThrow('limit of 100000 values')
  })
})

describe('binding a document', () => {
  const metric = z.object({ key: z.string(), unit: z.enum(['kWh', 'MW']), scale: z.number().default(1) })
  const registry = z.object({ metrics: z.array(metric) })

  it('matches names in any case and converts as the schema asks', () => {
    expect(yaml('$schema: x\nMetrics:\n- { KEY: 1.10, unit: kwh, scale: "2" }').bind(registry)).toEqual({
      metrics: [{ key: '1.10', unit: 'kWh', scale: 2 }],
    })
    expect(() => yaml('{ key: a, unit: mW }').bind(metric, { enumCase: 'exact' })).toThrow('did you mean "MW"?')
  })

  it.each([json, yaml])('gives every fault with its position and a suggestion (%#)', (parse) => {
    const document = parse('{"Metrics": [\n {"key": "a", "unit": "kWhh"},\n {"kye": "b", "unit": "MW", "Unit": "MW"}]}')
    expect(
      thrownBy(() => document.bind(registry))
        .message.replaceAll(`${document.file}:`, '')
        .split('\n'),
    ).toEqual([
      '2:23 metrics[0].unit: unknown value "kWhh"; did you mean "kWh"?',
      '3:2 metrics[1].key: is required',
      '3:3 metrics[1].kye: unknown key; did you mean "key"?',
      '3:29 metrics[1].Unit: duplicate key: "unit" is also set in another letter case',
    ])
  })

  it('judges only the tag when it fits no member of a union', () => {
    const members = [
      z.object({ kind: z.literal('circle'), r: z.number() }),
      z.object({ kind: z.literal('box') }),
    ] as const
    const faults = (text: string, schema: z.ZodType) => yaml(text).check(schema).faults.map(formatFault)
    const tagged = z.discriminatedUnion('kind', members)
    expect(faults('Kind: circel\nr: 1', tagged)).toEqual([
      'a.yaml:1:7 kind: unknown value "circel"; did you mean "circle"?',
    ])
    expect(faults('r: 1', tagged)).toEqual(['a.yaml:1:1 kind: is required; expected one of "circle", "box"'])
    expect(faults('kind: circle', z.union(members))).toEqual(['a.yaml:1:1 r: is required'])
  })

  it('follows recursive schemas, intersections and maps with fixed keys', () => {
    const node = z.object({
      id: z.string(),
      get nodes() {
        return z.array(node).optional()
      },
    })
    const schema = z.intersection(node, z.object({ sizes: z.partialRecord(z.enum(['small']), z.int()) }))
    expect(yaml('ID: 01\nNodes: [{ Id: 02 }]\nsizes: { SMALL: "3" }').bind(schema)).toEqual({
      id: '01',
      nodes: [{ id: '02' }],
      sizes: { small: 3 },
    })
  })

  it('does not drop a free-form key that has nothing after it', () => {
    expect(() => yaml('admin:').bind(z.record(z.string(), metric))).toThrow('a.yaml:1:7 admin: is required')
    expect(yaml('admin:').bind(z.record(z.string(), z.array(z.string()).default([])))).toEqual({ admin: [] })
  })

  it('joins faults of the caller’s own into one error', () => {
    const document = yaml('a:\n  - x: 1\n  - x: 2')
    const error = new DocumentError([
      document.fault(['A', 1, 'x'], 'two\nlines'),
      document.fault(['a', 0, 'y'], 'no y'),
    ])
    expect(error).toMatchObject({ kind: 'invalid', message: 'a.yaml:2:5 no y\na.yaml:3:8 two\\u000alines' })
  })

  it('keeps all of 10,000 faults and prints the first 100', () => {
    const rows = Array.from({ length: 10_000 }, () => '{"key": "a", "unit": "x"}')
    const error = thrownBy(() => json(`{"metrics": [${rows.join(',\n')}]}`).bind(registry))
    expect(error.faults.at(-1)).toMatchObject({ line: 10_000, column: 22 })
    expect(error.message).toMatch(/\nand 9900 more$/)
  })
})
