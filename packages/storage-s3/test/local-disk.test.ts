import { createHash } from 'node:crypto'
import { cp, mkdir, readFile, symlink, utimes, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { encodeFileId } from '@keelson/storage-s3'
import { expect, test } from 'vitest'
import files from './fixtures/format-1/local.json' with { type: 'json' }
import { filesIn, onDisk, temporaryFolder } from './support/local.js'
import { collect, sha256 } from './support/samples.js'

const fixture = join(import.meta.dirname, 'fixtures/format-1/local')
const at = (key) => ({ bucket: 'raw', key })

test('opens the stored format, and writes it alike', async () => {
  const root = await temporaryFolder()
  await cp(fixture, root, { recursive: true })
  const { storage } = await onDisk({ localFileSystemPath: root, bucketPrefix: 'dev-', otherBuckets: { accept: 'any' } })
  for (const { body, file } of files) {
    expect(await storage.stat(file.id)).toMatchObject(file)
    expect(await text(await storage.read(file.id, { verify: 'hash' in file }))).toBe(body)
  }
  expect((await collect(storage.list('docs'))).map(({ key }) => key)).toEqual(['2025/sheet', 'by-hand.txt'])

  const [{ body, file }] = files
  await storage.put(file.bucket, body, { key: 'again', filename: file.filename, metadata: file.metadata })
  const sidecar = async (path) => JSON.parse(await readFile(`${path}.meta.json`, 'utf8'))
  expect(await sidecar(join(root, 'test-logos/again'))).toEqual(await sidecar(join(fixture, 'test-logos/123')))
})

test('readers get one whole version with its own metadata while several instances write and delete', async () => {
  const { root, storage } = await onDisk()
  const other = (await onDisk({ localFileSystemPath: root })).storage
  const write = (instance, name) => instance.put('raw', name.repeat(5000), { key: 'a/b', filename: name })
  const writing = Promise.all(
    [storage, other, storage].map(async (instance, writer) => {
      for (let round = 0; round < 15; round++) {
        if (round % 5 === writer) await instance.delete(at('a/b'))
        await write(instance, `${writer}-${round}`)
      }
    }),
  )
  let isDone = false
  const read = async () => {
    while (!isDone) {
      const response = await other.download(new Request('http://localhost'), at('a/b'), { verify: true })
      if (response.status !== 404)
        expect(await response.text()).toBe(/\d+-\d+/.exec(response.headers.get('content-disposition'))[0].repeat(5000))
    }
  }
  await Promise.all([writing.finally(() => (isDone = true)), read(), read()])
  const last = await storage.stat(at('a/b'))
  expect(last.hash).toBe(sha256(await readFile(join(root, 'raw/a/b'))))
  expect(await filesIn(root)).toEqual(['raw/a/b', 'raw/a/b.meta.json'])
})

const meta = JSON.stringify({ hash: sha256('new') })

test.each([
  ['after the commit', { data: 'new', meta }, 'old', 'new'],
  ['between the bytes and the sidecar', { meta }, 'new', 'new'],
  ['in a create-only write that must lose', { new: 'new', meta }, 'old', 'old'],
])('a crash %s is settled by the next read or start', async (_, left, bytes, expected) => {
  for (const restarts of [false, true]) {
    const { root, storage } = await onDisk()
    const { id } = await storage.put('raw', 'old', { key: 'a' })
    const change = join(root, '.keelson/commits', createHash('sha256').update('raw/a').digest('hex'), 'crashed')
    await mkdir(change, { recursive: true })
    for (const [name, content] of Object.entries({ ...left, id })) await writeFile(join(change, name), content)
    await writeFile(join(root, 'raw/a'), bytes)
    if (restarts) await onDisk({ localFileSystemPath: root })
    else expect(await text(await storage.read(id, { verify: true }))).toBe(expected)
    expect(JSON.parse(await readFile(join(root, 'raw/a.meta.json'), 'utf8')).hash).toBe(sha256(expected))
    expect(await readFile(join(root, 'raw/a'), 'utf8')).toBe(expected)
  }
})

test('start clears abandoned staging, but not that of a running writer', async () => {
  const root = await temporaryFolder()
  await mkdir(join(root, '.keelson/staging'), { recursive: true })
  for (const name of ['old', 'fresh']) await writeFile(join(root, '.keelson/staging', name), '')
  await utimes(join(root, '.keelson/staging/old'), 0, 0)
  await onDisk({ localFileSystemPath: root })
  expect(await filesIn(root)).toEqual(['.keelson/staging/fresh'])
})

test('no link leads out of the root', async () => {
  const { root, storage } = await onDisk({ otherBuckets: { accept: 'any' } })
  const outside = await temporaryFolder()
  await writeFile(join(outside, 'secret'), '{"original-filename":"leaked"}')
  await writeFile(join(root, 'raw/plain'), 'x')
  const links = {
    'raw/folder': '',
    'raw/file': 'secret',
    'raw/dangling': 'none',
    'raw/plain.meta.json': 'secret',
    linked: '',
  }
  for (const [path, target] of Object.entries(links)) await symlink(join(outside, target), join(root, path))

  for (const location of [at('folder/secret'), at('file'), at('dangling/a'), { bucket: 'linked', key: 'secret' }]) {
    await expect(storage.read(location)).rejects.toMatchObject({ code: 'STORAGE_FILE_NOT_FOUND' })
    await expect(storage.put(location.bucket, 'x', { key: location.key })).rejects.toThrow('symbolic link')
    await storage.delete(location)
  }
  expect((await storage.stat(at('plain'))).filename).toBe('plain')
  expect((await collect(storage.list('raw'))).map(({ key }) => key)).toEqual(['plain'])
  expect(await collect(storage.list('raw', { prefix: 'folder/' }))).toEqual([])
  expect(await filesIn(outside)).toEqual(['secret'])
  expect(await readFile(join(outside, 'secret'), 'utf8')).toContain('leaked')
})

test('no key reaches a sidecar or takes the place of a folder', async () => {
  const { root, storage } = await onDisk()
  await storage.put('raw', 'x', { key: 'a/b' })
  for (const key of ['a/b.meta.json', 'a/b.META.json', 'c.meta.json/d']) {
    await expect(storage.put('raw', '{}', { key })).rejects.toMatchObject({ code: 'STORAGE_INVALID_KEY' })
    await expect(storage.read(encodeFileId(at(key)))).rejects.toMatchObject({ code: 'STORAGE_FILE_NOT_FOUND' })
    await storage.delete(at(key))
  }
  for (const key of ['a', 'a/b/c']) {
    await expect(storage.put('raw', 'x', { key })).rejects.toMatchObject({ code: 'STORAGE_KEY_CONFLICT' })
    await expect(storage.stat(at(key))).rejects.toMatchObject({ code: 'STORAGE_FILE_NOT_FOUND' })
    await storage.delete(at(key))
  }
  expect(await filesIn(root)).toEqual(['raw/a/b', 'raw/a/b.meta.json'])
  await storage.delete(at('a/b'))
  expect((await storage.put('raw', 'x', { key: 'a' })).size).toBe(1)
})

test('damage on disk is reported', async () => {
  const { root, storage } = await onDisk()
  const { id } = await storage.put('raw', 'good', { key: 'a' })
  await writeFile(join(root, 'raw/a'), 'evil')
  const given = []
  const stream = (await storage.read(id, { verify: true })).on('data', (chunk) => given.push(chunk))
  await expect.poll(() => stream.errored).toMatchObject({ code: 'STORAGE_CORRUPT' })
  expect(given).toEqual([])
  await writeFile(join(root, 'raw/a.meta.json'), '{')
  await expect(storage.stat(id)).rejects.toMatchObject({ code: 'STORAGE_CORRUPT' })
  await writeFile(join(root, 'raw/a.meta.json'), '{}')
  await expect(storage.read(id, { verify: true })).rejects.toMatchObject({ code: 'STORAGE_NO_HASH' })
  await expect(storage.presignDownload(id)).rejects.toMatchObject({ code: 'STORAGE_NOT_SUPPORTED' })
})
