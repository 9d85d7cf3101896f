import { inspect } from 'node:util'
import { loadConfig, type LoadConfigOptions } from '@keelson/config'
import { describe, expect, it, vi } from 'vitest'
import { z } from 'zod'
import { directoryWith, thrownBy } from './files.js'

async function load(files: Record<string, string | object>, options: LoadConfigOptions = {}) {
  const texts = Object.entries(files).map(([name, data]) => [
    name,
    typeof data === 'string' ? data : JSON.stringify(data),
  ])
  const directory = directoryWith(Object.fromEntries(texts))
  const warnings: string[] = []
  const short = (text: string) => text.replaceAll(directory, '').replace(/[/\\]appsettings/g, 'appsettings')
  const logger = { warn: (_: object, message: string) => warnings.push(short(message)) }
  return { config: await loadConfig({ directory, env: {}, argv: [], logger, ...options }), warnings, short }
}
const strings = z.record(z.string(), z.string())

describe('layers', () => {
  it('lets each layer override those below it', async () => {
    const { config } = await load(
      {
        'appsettings.json': { S: { a: '1', b: '1', c: '1', d: '1', e: '1' } },
        'appsettings.Staging.yml': 's: { b: 2, c: 2, d: 2, e: 2 }',
        'appsettings.production.yml': 's: { a: wrong }',
        'appsettings.secrets.yaml': 's: { c: 3, d: 3, e: 3 }',
      },
      { env: { NODE_ENV: 'staging', S__D: '4', S__E: '4' }, argv: ['--s:e=5'] },
    )
    expect(config.environment).toBe('staging')
    expect(config.section('s', strings)).toEqual({ a: '1', b: '2', c: '3', d: '4', e: '5' })
    expect([config.has('S:A'), config.has('s'), config.has('s:z')]).toEqual([true, true, false])
  })

  it('reads every form of argument', async () => {
    const argv = ['run', '-x', '--s:a', '-1', '--verbose', 's:b=x=y', '/s:c=3', '--s:d', '--s__e=', '--s:f']
    const { config } = await load({}, { argv })
    expect(config.section('s', strings)).toEqual({ a: '-1', b: 'x=y', c: '3', d: 'true', e: '', f: 'true' })
  })

  it('sets list items by index, and replaces a list with a higher file’s', async () => {
    const { config } = await load(
      {
        'appsettings.json': { a: [{ name: 'x', size: 1 }], roles: ['a', 'b'] },
        'appsettings.production.json': { roles: ['c'] },
      },
      { env: { A__0__NAME: 'y', A__10__NAME: 'last', A__2__NAME: 'z', N__1: '2', N__0: '1' } },
    )
    expect(config.section('a', z.array(z.object({ name: z.string(), size: z.number().optional() })))).toEqual([
      { name: 'y', size: 1 },
      { name: 'z' },
      { name: 'last' },
    ])
    expect(config.section('roles', z.array(z.string()))).toEqual(['c'])
    expect(config.section('n', z.tuple([z.number(), z.string()]))).toEqual([1, '2'])
  })

  it('unsets a value with null, but not a section with an empty heading or file', async () => {
    const { config } = await load({
      'appsettings.yml': 'a: { x: 1 }\nb: { x: 1 }',
      'appsettings.production.yml': 'a:\nb:\n  x:\n',
      'appsettings.secrets.json': '// nothing yet',
    })
    const schema = z.object({ x: z.number().default(9) })
    expect([config.section('a', schema), config.section('b', schema)]).toEqual([{ x: 1 }, { x: 9 }])
  })

  it('reports the broken files together, and a missing directory', async () => {
    await expect(load({ 'appsettings.json': '{,', 'appsettings.secrets.yml': '- a' })).rejects.toThrow(
      /appsettings.json:1:2 .*\n.*secrets.yml:1:1 a settings file holds keys/,
    )
    await expect(load({}, { directory: '/no/such/folder' })).rejects.toMatchObject({ code: 'CONFIG_FILE_NOT_FOUND' })
  })
})

describe('binding', () => {
  it('keeps text as written where the schema asks for a string', async () => {
    const { config } = await load({
      'appsettings.yml': 'y: { password: 007, version: 1.10, flag: True, hex: 0x1F, exp: 1e3 }',
      'appsettings.json': '{ "y": { "id": 12345678901234567890, "v": 2.50 } }',
    })
    expect(Object.values(config.section('y', strings))).toEqual(
      '12345678901234567890 2.50 007 1.10 True 0x1F 1e3'.split(' '),
    )
  })

  it.each([
    [z.boolean(), 'True', true],
    [z.coerce.boolean(), 'False', false],
    [z.int().optional(), ' 42 ', 42],
    [z.number().nullable().default(1), '-1.5', -1.5],
    [z.string(), '007', '007'],
    [z.unknown(), '007', '007'],
    [z.union([z.number(), z.string()]), '007', '007'],
    [z.union([z.literal('auto'), z.number()]), '5', 5],
    [z.union([z.literal('auto'), z.number()]), 'AUTO', 'auto'],
    [z.literal([1, 2]), '2', 2],
    [z.enum(['Topic', 'Queue']), 'queue', 'Queue'],
    [z.number().transform((n) => n * 2), '4', 8],
    [
      z
        .string()
        .transform((s) => s.length)
        .pipe(z.number()),
      '007',
      3,
    ],
    [z.preprocess((s) => String(s).split(','), z.array(z.string())), 'a,b', ['a', 'b']],
    [z.coerce.date(), '2020-01-02', new Date('2020-01-02')],
  ])('converts text only as the schema asks (%#)', async (schema, text, expected) => {
    const { config } = await load({}, { env: { A__B__SOMEKEY: text } })
    expect(config.section('a:b', z.object({ someKey: schema }))).toEqual({ someKey: expected })
    expect(config.section('a:b:someKey', schema)).toEqual(expected)
  })

  it('keeps the case of free-form keys and still overrides them', async () => {
    const { config, warnings } = await load(
      { 'appsettings.json': { Subs: { Orders: { MaxCount: 1, Tags: { Key: 'a', key: 'b' } } } } },
      { env: { SUBS__ORDERS__MAXCOUNT: '2' } },
    )
    const schema = z.record(z.string(), z.object({ maxCount: z.int(), tags: strings }))
    expect(config.section('subs', schema)).toEqual({ Orders: { maxCount: 2, tags: { Key: 'a', key: 'b' } } })
    expect(warnings).toEqual([])
  })

  it('nests at a colon in a file’s key, unless it belongs to a free-form name', async () => {
    const { config } = await load({
      'appsettings.json': {
        'Auth:Port': '1',
        auth: { policies: { 'orders:read': { roles: ['a'] }, 'admin:roles:0': 'b' }, map: { 'urn:x:y': 'z' } },
      },
    })
    const policies = z.record(z.string(), z.object({ roles: z.array(z.string()) }))
    expect(config.section('auth', z.object({ port: z.int(), policies, map: strings }))).toEqual({
      port: 1,
      policies: { 'orders:read': { roles: ['a'] }, admin: { roles: ['b'] } },
      map: { 'urn:x:y': 'z' },
    })
  })

  it('picks a union’s member by its tag or its keys', async () => {
    const env = { T__KIND: 'PIN', T__CODE: '007', U__USELOCAL: 'True', U__PATH: '1' }
    const { config, warnings } = await load({}, { env })
    const tagged = z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('count'), code: z.number() }),
      z.object({ kind: z.literal('pin'), code: z.string() }),
    ])
    const plain = z.union([z.object({ url: z.string() }), z.object({ useLocal: z.literal(true), path: z.string() })])
    expect(config.section('t', tagged)).toEqual({ kind: 'pin', code: '007' })
    expect(config.section('u', plain)).toEqual({ useLocal: true, path: '1' })
    expect(warnings).toEqual([])
  })

  it('binds a missing section as empty', async () => {
    const { config } = await load({})
    const required = z.object({ url: z.string() })
    expect(config.section('x', z.object({ port: z.int().default(1) }))).toEqual({ port: 1 })
    expect(config.section('x', z.array(z.string()))).toEqual([])
    expect(config.section('x', z.int().default(3))).toBe(3)
    expect(config.section('x', required.optional())).toBeUndefined()
    expect(() => config.section('x', required)).toThrow('x:url: is required (not set in any source)')
  })

  it('treats __proto__ as only a key', async () => {
    const { config } = await load(
      { 'appsettings.json': '{"a":{"__proto__":{"bad":1}}}' },
      { argv: ['--a:constructor:prototype:bad=1'] },
    )
    expect(Object.keys(config.section('a', z.unknown()) as object)).toEqual(['__proto__', 'constructor'])
    expect({}).not.toHaveProperty('bad')
  })
})

describe('faults and warnings', () => {
  it('lists every fault with its key and source, and no value', async () => {
    const { config, short } = await load(
      { 'appsettings.yml': 's3:\n  port: hunter2\n  mode: Topik\n  a: 1\n  A: 2' },
      { env: { S3__TOKEN: 'hunter3' }, argv: ['--s3:ssl=hunter4'] },
    )
    const token = z.string().refine(() => false, { error: ({ input }) => `${String(input)} is revoked` })
    const schema = z.object({
      port: z.int(),
      mode: z.enum(['Topic']),
      token,
      ssl: z.boolean(),
      url: z.url(),
      a: z.int(),
    })
    const error = thrownBy(() => config.section('s3', schema))
    expect(short(error.message).split('\n  ')).toEqual([
      'Invalid settings in "s3":',
      's3:a: duplicate key, first set at appsettings.yml:4:3 (appsettings.yml:5:3)',
      's3:port: Invalid input: expected number, received string (appsettings.yml:2:3)',
      's3:mode: unknown value; did you mean "Topic"? (appsettings.yml:3:3)',
      's3:token: *** is revoked (environment variable S3__TOKEN)',
      's3:ssl: Invalid input: expected boolean, received string (argument --s3:ssl)',
      's3:url: is required (not set in any source); its variable is S3__URL',
    ])
    expect(inspect(error)).not.toContain('hunter')
  })

  it('names the section whose transform threw, without the value', async () => {
    const { config } = await load({}, { env: { A__URL: 'hunter2' } })
    const error = thrownBy(() => config.section('a', z.object({ url: z.string().transform((url) => new URL(url)) })))
    expect(error.message).toMatch(/"a"[^]*threw/)
    expect(inspect(error)).not.toContain('hunter')
  })

  it('warns once of an unknown key or section, and refuses one in a strict object', async () => {
    const { config, warnings } = await load({ 'appsettings.yml': 's3:\n  acessKey: x\nkeycloack: { a: 1 }' })
    const schema = z.object({ accessKey: z.string().optional() })
    config.section('s3', schema)
    config.section('S3', schema)
    config.section('keycloak', schema)
    expect(warnings).toEqual([
      'Setting s3:acessKey: unknown key; did you mean "accessKey"? (appsettings.yml:2:3)',
      'Setting keycloack: "keycloak" is not set; did you mean it here? (appsettings.yml:3:1)',
    ])
    expect(() => config.section('s3', schema.strict())).toThrow('did you mean "accessKey"?')
  })

  it('warns through the process without a logger', async () => {
    const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    const { config } = await load({}, { env: { A__PROT: '1' }, logger: undefined })
    config.section('a', z.object({ port: z.int().optional() }))
    expect(emit).toHaveBeenCalledWith(expect.stringContaining('"port"'), { code: 'CONFIG_UNKNOWN_KEY' })
    emit.mockRestore()
  })

  it('ignores unrelated variables and arguments', async () => {
    const { config, warnings } = await load(
      { 'appsettings.json': { vault: { url: 'u' } } },
      { env: { VAULT: '/opt', VAULT_ADDR: 'x', __CF: '1', _: '', PORT: '80' }, argv: ['--vault', '--', '-', '=', ''] },
    )
    const vault = z.strictObject({ url: z.string() })
    expect(config.section('vault', vault)).toEqual({ url: 'u' })
    expect(config.section('', z.strictObject({ vault, port: z.int() }))).toEqual({ vault: { url: 'u' }, port: 80 })
    expect(warnings).toEqual([])
  })
})
