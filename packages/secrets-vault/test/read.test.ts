import { mkdir, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { once } from 'node:events'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { inspect } from 'node:util'
import { parseSecretId, vaultSource } from '@keelson/secrets-vault'
import { expect, onTestFinished, test } from 'vitest'
import * as z from 'zod'
import { codeOfFailure, login, open } from './contract.js'

async function localWith(files) {
  const root = await mkdtemp(join(tmpdir(), 'keelson-'))
  onTestFinished(() => rm(root, { recursive: true }))
  for (const [path, value] of Object.entries(files)) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await writeFile(join(root, `${path}.json`), `\ufeff${JSON.stringify(value)}\r\n`)
  }
  return { useLocalFileSystem: true, localFileSystemPath: root }
}

test('reads a local file, hidden from inspection at every depth and in every error', async () => {
  const fields = { type: 'hunter2', nested: { list: ['hunter2'] } }
  const store = open({ ...(await localWith({ 'secret/db': fields, 'secret/list': [] })), cache: { ttlMs: 60_000 } })
  for (const schema of [undefined, z.looseObject({}).readonly()]) {
    const secret = await store.read('secret/db', { schema })
    expect(secret).toEqual(fields)
    expect(inspect([secret, secret.nested, secret.nested.list])).not.toContain('hunter2')
    secret.nested.list.pop()
  }
  const schema = z.object({ type: z.string().refine(() => false, 'got hunter2') })
  await expect(store.read('secret/db', { schema })).rejects.toThrow(/does not fit its schema: check type$/)
  const codes = await Promise.all(
    ['secret/none', 'secret/list', '../db', 'db'].map((path) => codeOfFailure(store.read(path))),
  )
  expect(codes).toEqual(['NOT_FOUND', 'CORRUPT', 'INVALID_PATH', 'INVALID_PATH'].map((code) => `SECRETS_${code}`))
})

test('as a source, a later secret outranks an earlier, and only an optional one may be missing', async () => {
  const options = await localWith({
    'kv/all': { S3__ACCESSKEY: 'old', s3: { region: 'eu' } },
    'kv/s3': { accessKey: 'new' },
  })
  const { signal } = new AbortController()
  const source = vaultSource(options, ['kv/all', { path: 'kv/s3', section: 's3' }, { path: 'kv/none', optional: true }])
  expect([source.name, source.secret, await source({ signal })]).toEqual([
    'vault',
    true,
    { 's3:accessKey': 'new', 's3:region': 'eu' },
  ])
  await expect(vaultSource(open(options), ['kv/none'])({ signal })).rejects.toThrow('There is no secret kv/none')
})

test("a permanent delete wipes the writes that a crash cut off, and no other secret's", async () => {
  const options = await localWith({})
  const store = open(options)
  const id = await store.create('ApiKeys', login)
  const [folder, { key }] = [join(options.localFileSystemPath, 'ApiKeys/UsernamePassword'), parseSecretId(id)]
  for (const name of [
    '.keelson-0a-1b.tmp',
    `${key}.json.0123abcd.tmp`,
    `${key}.json.v1.0123abcd.tmp`,
    'other.json.0123abcd.tmp',
  ])
    await writeFile(join(folder, name), login.password)
  await store.delete(id, { permanent: true })
  expect(await readdir(folder)).toEqual(['other.json.0123abcd.tmp'])
})

test('a read outlasts a change of leader, and a write that may have been carried out is not repeated', async () => {
  const statuses = [307, 500, 412, 429, 200, 200, 500]
  const server = createServer((_, response) =>
    response.writeHead(statuses.shift() ?? 200).end('{"data":{"path":"kv/","type":"kv"}}'),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const store = open({ url: `http://127.0.0.1:${server.address().port}`, useAgent: true, retryDelaysMs: [1, 1, 1, 1] })
  expect(await store.read('kv/a')).toMatchObject({ type: 'kv' })
  expect(await codeOfFailure(store.create('ApiKeys', login))).toBe('SECRETS_UNAVAILABLE')
})
