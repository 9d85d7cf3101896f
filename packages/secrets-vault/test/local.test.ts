import { cp, mkdtemp, readdir, readFile, rm, stat, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { encodeId } from '@keelson/core/ids'
import { parseSecretId, secretsPlugin } from '@keelson/secrets-vault'
import { codeOfFailure, describeSecretStore, isCodeOf, login, oldKey, open, withTotp } from './contract.js'

async function local() {
  const localFileSystemPath = await mkdtemp(join(tmpdir(), 'keelson-secrets-'))
  onTestFinished(() => rm(localFileSystemPath, { recursive: true }))
  return { useLocalFileSystem: true, localFileSystemPath }
}

describeSecretStore('local files', local)

test('files of format 1 open whole', async () => {
  const options = await local()
  await cp(new URL('fixtures/format-1', import.meta.url), options.localFileSystemPath, { recursive: true })
  const [store, idOf] = [open(options), (type) => encodeId(`ApiKeys:${type}:0123456789abcdef0123456789abcdef`)]
  expect(await store.get('wL7v8CUcUIjFPeALpGM0xYQydYdFpsVZoMnGg9a1BOvFyuNlY1yAU2FvGBRdes')).toEqual({
    type: 'certificate',
    certificate: '-----BEGIN CERTIFICATE-----\nMIIB+',
    version: 1,
  })
  expect(await store.get(idOf(2))).toMatchObject({ username: 'svc', password: 'päss', apiKey: 'api-key-abc123' })
  expect(isCodeOf(await store.get(idOf(1)), oldKey)).toBe(true)
  await store.restore(idOf(0))
  expect([await store.get(idOf(0)), await store.get(idOf(0), { version: 1 })]).toMatchObject([
    { password: 'second', version: 2 },
    { password: 'first' },
  ])
})

test("a file has .NET's path and names and mode 0600, ten versions are kept, and a permanent delete leaves none", async () => {
  const options = await local()
  const store = open(options)
  const id = await store.create('ApiKeys', withTotp)
  const folder = join(options.localFileSystemPath, 'ApiKeys', 'UsernamePasswordTotp')
  const file = join(folder, `${parseSecretId(id).key}.json`)
  expect(JSON.parse(await readFile(file, 'utf8'))).toMatchObject({
    Username: 'admin',
    Password: login.password,
    Totp: { TotpCode: null, TotpKey: { Base32Key: oldKey } },
  })
  for (let update = 0; update < 12; update++) await store.update(id, withTotp)
  const modes = await Promise.all(
    (await readdir(folder)).map(async (name) => (await stat(join(folder, name))).mode & 0o777),
  )
  expect(modes).toEqual(Array(10).fill(0o600))
  await store.delete(id, { permanent: true })
  expect(await readdir(folder)).toEqual([])
})

test('a broken file is not quoted, and a link does not lead out of the root', async () => {
  const [options, outside] = [await local(), (await local()).localFileSystemPath]
  const store = open(options)
  const id = await store.create('ApiKeys', login)
  await writeFile(
    join(options.localFileSystemPath, 'ApiKeys', 'UsernamePassword', `${parseSecretId(id).key}.json`),
    '{"Password": hunter2}',
  )
  const error = await store.get(id).catch((thrown) => thrown)
  expect([error.code, inspect(error).includes('hunter2')]).toEqual(['SECRETS_CORRUPT', false])
  await symlink(outside, join(options.localFileSystemPath, 'Certs'))
  expect(await codeOfFailure(store.create('Certs', login))).toBe('SECRETS_REJECTED')
  expect(await readdir(outside)).toEqual([])
})

test('health is down when the folder cannot be written', async () => {
  const file = join((await local()).localFileSystemPath, 'file')
  await writeFile(file, '')
  expect(await open({ useLocalFileSystem: true, localFileSystemPath: file }).checkHealth()).toMatchObject({
    status: 'down',
  })
})

test("the plugin reads .NET's settings, which outrank its options", async () => {
  const { localFileSystemPath: directory } = await local()
  await writeFile(
    join(directory, 'appsettings.yaml'),
    'vault:\n  Url: ""\n  Token: ""\n  UseLocalFileSystem: true\n  TotpPeriodInSeconds: 60\n',
  )
  const config = await loadConfig({ directory, argv: [], env: {} })
  const store = secretsPlugin({ buckets: ['ApiKeys'], localFileSystemPath: directory, totpPeriodInSeconds: 10 })({
    name: 'vault',
    config,
    logger: silentLogger,
  })
  expect(isCodeOf(await store.get(await store.create('ApiKeys', withTotp)), oldKey, { periodSeconds: 60 })).toBe(true)
  expect(await readdir(directory)).toContain('ApiKeys')
})
