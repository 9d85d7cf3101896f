import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { listSettings, loadConfig } from '@keelson/config'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { z as z3 } from 'zod/v3'
import { directoryWith, thrownBy } from './files.js'

async function load(options = {}, files = {}) {
  const texts = Object.entries(files).map(([name, data]) => [
    name,
    typeof data === 'string' ? data : JSON.stringify(data),
  ])
  const directory = directoryWith(Object.fromEntries(texts))
  const warnings = []
  const logger = { warn: (_, message) => warnings.push(message.replaceAll(join(directory, '/'), '')) }
  return { config: await loadConfig({ directory, env: {}, argv: [], logger, ...options }), warnings }
}
const db = z.object({
  host: z.string().default('none'),
  maxPoolSize: z.int().default(1),
  password: z.string().optional(),
})
const strings = z.record(z.string(), z.string())

describe('other schema libraries', () => {
  const sources = [{ env: { DB__PORT: '7', DB__MODES: 'A,b' } }, { 'appsettings.json': { Db: { Host: 'file' } } }]

  it.each([
    [
      'valibot',
      v.object({
        host: v.optional(v.string(), ''),
        port: v.optional(v.pipe(v.number(), v.integer()), 1),
        modes: v.array(v.picklist(['a', 'b'])),
      }),
    ],
    [
      'zod 3',
      z3
        .object({ host: z3.string().default(''), port: z3.number().default(1), modes: z3.enum(['a', 'b']).array() })
        .refine(Boolean),
    ],
    [
      'zod/mini',
      mini.object({
        host: mini._default(mini.string(), ''),
        port: mini.optional(mini.int()),
        modes: mini.array(mini.enum(['a', 'b'])),
      }),
    ],
  ])('binds with %s', async (_name, schema) => {
    const { config, warnings } = await load(...sources)
    expect([config.section('db', schema), warnings]).toEqual([{ host: 'file', port: 7, modes: ['a', 'b'] }, []])
  })

  it('warns of each key that an unknown library drops', async () => {
    const { config, warnings } = await load(...sources)
    config.section('db', {
      '~standard': { version: 1, vendor: 'other', validate: ({ Host }) => ({ value: { Host } }) },
    })
    expect(warnings).toEqual([expect.stringContaining('DB__PORT'), expect.stringContaining('DB__MODES')])
  })
})

describe('spellings', () => {
  it.each([
    ['my-db', { env: { MY_DB__HOST: 'x', MY_DB__MAX_POOL_SIZE: '2' } }],
    ['db', { argv: ['--db.host=x', '--db.max-pool-size', '2'] }],
    ['app.db', { env: { APP__DB__HOST: 'x', APP__DB__MAXPOOLSIZE: '2' } }],
    ['', { env: { HOST: 'x', MAX_POOL_SIZE: '2' } }],
    ['', { prefix: 'SHOP', env: { SHOP_HOST: 'x', HOST: 'no', SHOP__MAXPOOLSIZE: '2' } }],
    [
      'db',
      {
        prefix: 'A_',
        variables: { 'db:host': 'PGHOST', 'db:maxPoolSize': 'POOL' },
        env: { PGHOST: 'x', POOL: '9', A_DB__MAXPOOLSIZE: '2' },
      },
    ],
  ])('sets the section "%s" (%#)', async (path, options) => {
    const { config, warnings } = await load(options)
    expect([config.section(path, db), warnings]).toEqual([{ host: 'x', maxPoolSize: 2 }, []])
  })

  it("joins a record's key, and takes App Service's connection strings", async () => {
    const { config } = await load(
      { env: { B__USER_FILES: 'new', SQLCONNSTR_Main: 'live' } },
      { 'appsettings.json': { b: { 'user-files': 'old' }, ConnectionStrings: { Main: 'dev' } } },
    )
    expect([config.section('b', strings), config.section('ConnectionStrings', strings)]).toEqual([
      { 'user-files': 'new' },
      { Main: 'live' },
    ])
  })

  it('warns of one underscore and of a missing prefix, but not of what Kubernetes sets', async () => {
    const schema = db.extend({ port: z.int().default(1) })
    const { config, warnings } = await load({
      env: { DB_HOST: 'x', DB_PASSWORD_FILE: '/x', DB_PORT: 'tcp://10.0.0.1:5432', DB_OTHER: '1' },
    })
    expect(config.section('db', schema)).toMatchObject({ host: 'none', port: 1 })
    expect(config.section('', z.object({ dbPort: z.int().default(1) }))).toEqual({ dbPort: 1 })
    expect(warnings).toEqual([
      expect.stringContaining('write DB__PASSWORD_FILE'),
      'Setting db:host: is not set by this name; write DB__HOST (environment variable DB_HOST)',
    ])
    const prefixed = await load({ prefix: 'SHOP_', env: { DB__HOST: 'x' } })
    prefixed.config.section('db', db)
    expect(prefixed.warnings).toEqual([expect.stringContaining('write SHOP_DB__HOST')])
  })

  it.each([
    [z.record(z.string(), z.array(z.string())), { 'localhost:8080': ['a'] }],
    [z.record(z.string(), strings), { 'https://a.com': { k: 'v' }, 'urn:a': { 'b:c': 'v' } }],
    [z.unknown(), { 'a:b': 1, a: 2, 'https://x': { 'c:d': 3 } }],
  ])('keeps the colons of free-form keys (%#)', async (schema, data) => {
    expect((await load({}, { 'appsettings.json': { s: data } })).config.section('s', schema)).toEqual(data)
  })
})

describe('everyday values', () => {
  it.each([
    ['on', z.boolean(), '1', true],
    ['on', z.coerce.boolean(), '0', false],
    ['retries', z.coerce.number().default(3), '', 3],
    ['retries', z.int().default(3), ' ', 3],
    ['name', z.string().default('x'), '', ''],
    ['list', z.array(z.string()), 'acme', ['acme']],
    ['list', z.array(z.int()), '1, 2', [1, 2]],
    ['list', z.array(z.string()), '["a,b", 1.10]', ['a,b', '1.10']],
    ['list', z.array(z.string()), '[::1]:80,b', ['[::1]:80', 'b']],
    ['list', z.array(z.object({ id: z.int() })), '[{"Id":1}]', [{ id: 1 }]],
    ['list', z.preprocess((text) => text.split(';'), z.array(z.string())).optional(), 'a,b;c', ['a,b', 'c']],
    ['timeoutMs', z.int(), '1.1s', 1_100],
    ['timeoutMs', z.int(), '00:00:30', 30_000],
    ['ttlInSeconds', z.int(), '1h30m', 5_400],
    ['keepDays', z.number(), '1.12:00:00', 1.5],
    ['delaysMs', z.array(z.int()), '1s,2m', [1_000, 120_000]],
    ['timeout', z.int().meta({ unit: 's' }).optional(), '2m', 120],
  ])('%s (%#)', async (key, schema, text, expected) => {
    const { config } = await load({ env: { [`A__${key.toUpperCase()}`]: text } })
    expect(config.section('a', z.object({ [key]: schema }))).toEqual({ [key]: expected })
  })

  it('refuses a duration without a unit to give it in, and broken JSON', async () => {
    const { config } = await load({ env: { A__TIMEOUT: '30s', A__LIST: '["hunter2",' } })
    const { faults } = thrownBy(() => config.section('a', z.object({ timeout: z.int(), list: z.array(z.string()) })))
    expect(faults.map(({ message }) => message)).toEqual([
      expect.stringContaining('names a unit'),
      'starts as JSON does, but is no valid JSON',
    ])
  })

  it('changes one item of a list that another variable gives', async () => {
    const { config } = await load({ env: { A__LIST__1: 'c', A__LIST: 'a,b' } })
    expect(config.section('a:list', z.array(z.string()))).toEqual(['a', 'c'])
  })

  it('leaves the lower layer in force under an empty variable', async () => {
    const { config } = await load(
      { env: { DB__MAXPOOLSIZE: '', B__MAXPOOLSIZE: '' } },
      { 'appsettings.json': { db: { maxPoolSize: 5 } } },
    )
    expect([
      config.section('db', db).maxPoolSize,
      config.section('b', db).maxPoolSize,
      config.has('b:maxPoolSize'),
    ]).toEqual([5, 1, false])
  })

  it.each([
    ['json', '{ "Proxy": null, "mail": { "key": null } }'],
    ['yml', 'Proxy: null\nmail:\n  key:\n'],
    ['yml', 'Proxy: ~\nmail: { key: null }'],
  ])('switches a section off with null in %s (%#)', async (extension, text) => {
    const { config } = await load(
      { env: { USER: 'root' } },
      {
        'appsettings.json': { proxy: { host: 'a' }, mail: { key: 'k' } },
        [`appsettings.production.${extension}`]: text,
      },
    )
    expect(['proxy', 'proxy:host', 'mail:key', 'user'].filter((path) => config.has(path))).toEqual([])
    expect([config.section('proxy', db.optional()), config.section('proxy:host', z.string().optional())]).toEqual([
      undefined,
      undefined,
    ])
  })
})

describe('files', () => {
  it("reads the environment's secrets and further files, and names a file that it passes over", async () => {
    const folder = directoryWith({ 'appsettings.yml': 's: { c: folder, d: folder }' })
    const { config, warnings } = await load(
      {
        argv: ['--environment', 'Staging'],
        files: [folder, 'appsettings.more.json', { path: 'absent.json', optional: true }],
      },
      {
        'appsettings.secrets.json': { s: { a: 'secrets', b: 'secrets' } },
        'appsettings.staging.secrets.json': { s: { b: 'staging', c: 'staging' } },
        'appsettings.more.json': { s: { d: 'more' } },
        'appsettings.Development.json': {},
        'appsettings.logging.yaml': '',
      },
    )
    expect(config.section('s', strings)).toEqual({ a: 'secrets', b: 'staging', c: 'folder', d: 'more' })
    expect(warnings).toEqual([expect.stringMatching(/^appsettings.logging.yaml is not read/)])
    await expect(load({ files: ['absent.json'] })).rejects.toMatchObject({ code: 'CONFIG_FILE_NOT_FOUND' })
  })

  it('follows X_FILE where the schema has X and not X_FILE', async () => {
    const file = join(directoryWith({ secret: ' 007\r\n' }), 'secret')
    const env = { DB__PASSWORD_FILE: file, DB__CA_FILE: file, URL_FILE: file, LOG_FILE: '/none', B__HOST_FILE: '/none' }
    const { config, warnings } = await load({ env, variables: { 'db:host': 'URL' } })
    expect(config.section('db', db.extend({ ca: z.string().optional(), caFile: z.string() }))).toEqual({
      host: ' 007',
      password: ' 007',
      caFile: file,
      maxPoolSize: 1,
    })
    expect([config.has('db:password'), config.has('log'), config.section('db:password', z.string())]).toEqual([
      true,
      false,
      ' 007',
    ])
    expect([config.section('log', db).host, warnings]).toEqual(['none', []])
    expect(() => config.section('b', db)).toThrow('cannot be read: ENOENT (environment variable B__HOST_FILE)')
  })

  it('reads a folder as Kubernetes mounts a Secret', async () => {
    const folder = directoryWith({ 'db.host': 'x', keystore: Buffer.from([0x30, 0x82, 0xff]) })
    mkdirSync(join(folder, '..2026_01_01'))
    writeFileSync(join(folder, '..2026_01_01', 'Db__Password'), 'hunter2\n')
    symlinkSync('..2026_01_01', join(folder, '..data'))
    symlinkSync('..data/Db__Password', join(folder, 'Db__Password'))
    const { config, warnings } = await load({ secretDirectories: [folder] })
    expect(config.section('db', db)).toMatchObject({ host: 'x', password: 'hunter2' })
    expect(warnings).toEqual([expect.stringContaining('keystore is not read')])
  })

  it('reads .env on request, and otherwise says that it is there', async () => {
    const files = { '.env': '\ufeff# local\r\nexport DB__HOST="a b"\r\nDB__PASSWORD=file\r\n' }
    const { config } = await load({ dotenv: true, env: { DB__PASSWORD: 'real' } }, files)
    expect(config.section('db', db)).toMatchObject({ host: 'a b', password: 'real' })
    expect((await load({}, files)).warnings).toEqual([expect.stringMatching(/^\.env is not read/)])
    expect((await load({ dotenv: false }, files)).warnings).toEqual([])
    expect((await load({ env: { DB__HOST: 'a', DB__PASSWORD: 'b' } }, files)).warnings).toEqual([])
  })
})

it('lists the settings in force with their sources, and masks secrets', async () => {
  const vault = async () => ({ 'Other:Plain': 'hunter2' })
  vault.secret = true
  const { config } = await load(
    { sources: [vault], env: { DB__PASSWORD: 'hunter2', DB__PASWORD: 'hunter2', UNRELATED: 'hunter2' } },
    {
      'appsettings.json': {
        db: { host: 'a' },
        keycloak: { url: 'https://id' },
        cache: 'redis://u:hunter2@c',
        own: 'hunter2',
      },
    },
  )
  config.section('db', db)
  expect(
    listSettings(config, { mask: /^own$/ }).map(
      ({ key, value, source }) => `${key}=${value} ${source.replace(/.*app|:.*/g, '')}`,
    ),
  ).toEqual([
    'cache=*** settings.json',
    'db:host=a settings.json',
    'db:maxPoolSize=1 default',
    'db:password=*** environment variable DB__PASSWORD',
    'keycloak:url=https://id settings.json',
    'Other:Plain=*** source vault',
    'own=*** settings.json',
  ])
})
