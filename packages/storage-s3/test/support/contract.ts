import { randomUUID } from 'node:crypto'
import { readdir } from 'node:fs/promises'
import { PassThrough, Readable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { computeHash, encodeFileId } from '@keelson/storage-s3'
import { describe, expect, test } from 'vitest'
import { started, temporaryFolder } from './local.js'
import { collect, exe, inChunks, MiB, noise, png, sha256 } from './samples.js'

const buckets = { raw: { accept: 'any' }, logos: { accept: ['images'] }, small: { accept: 'any', maxBytes: 2 * MiB } }
const big = noise(11 * MiB)
const code = (reason) => ({ code: `STORAGE_${reason}` })
const get = (headers = {}, method = 'GET') => new Request('http://localhost/file', { method, headers })

/**
 * What every backend must do. `backend()` gives its options, and `leftovers()` what unfinished uploads left in it.
 * `putToMissingBucket` is the code for a server that does not answer such a put as S3 does. moto drops metadata whose
 * name is percent-encoded.
 */
export function describeStorage(
  name,
  { backend, leftovers, putToMissingBucket = 'BUCKET_NOT_FOUND', keepsEncodedNames = true },
) {
  const open = async (options = {}) => started({ ...(await backend()), buckets, partBytes: 5 * MiB, ...options })
  const keysOf = async (storage, bucket, options) =>
    (await collect(storage.list(bucket, options))).map(({ key }) => key)

  describe(`${name}: storing`, () => {
    test('describes a file alike on put and stat', async () => {
      const storage = await open()
      const metadata = {
        [keepsEncodedNames ? 'Foo Ä' : 'Foo']: 'Bär Ü',
        Owner: " Иван  (100%) it's+ ",
        'Cache-Control': 'max-age=60',
        ['__proto__']: 'x',
      }
      const file = await storage.put('logos', png, { key: 'a/logo', filename: 'Счёт №1 + 50%: é.PNG', metadata })
      expect(file).toEqual({
        id: encodeFileId({ bucket: 'logos', key: 'a/logo' }),
        bucket: 'logos',
        key: 'a/logo',
        size: png.length,
        hash: await computeHash(png),
        contentType: 'image/png',
        filename: 'Счёт №1 + 50%: é.PNG',
        extension: '.PNG',
        etag: expect.stringMatching(/^".+"$/),
        lastModified: expect.any(Date),
        metadata: {
          [keepsEncodedNames ? 'foo Ä' : 'foo']: 'Bär Ü',
          owner: metadata.Owner,
          'cache-control': 'max-age=60',
          ['__proto__']: 'x',
        },
      })
      expect(await storage.stat(file.id)).toEqual({ ...file, lastModified: expect.any(Date) })
      expect(await buffer(await storage.read({ bucket: 'logos', key: 'a/logo' }))).toEqual(png)
    })

    test.each([0, 2, MiB, big.length])('takes every kind of body of %i bytes', async (size) => {
      const storage = await open()
      const bytes = big.subarray(big.length - size)
      const bodies = [bytes, Readable.from(inChunks(bytes))]
      if (size <= MiB)
        bodies.push(new Uint8Array(bytes), new Blob([bytes]), new Blob([bytes]).stream(), inChunks(bytes))
      for (const body of bodies) {
        const file = await storage.put('raw', body)
        expect(file).toMatchObject({ size, hash: sha256(bytes), etag: (await storage.stat(file.id)).etag })
        expect(sha256(await buffer(await storage.read(file.id, { verify: true })))).toBe(file.hash)
      }
    })

    test('takes a string, a File, and a source that reuses its buffer', async () => {
      const storage = await open()
      expect(await storage.put('raw', 'né')).toMatchObject({ size: 3, contentType: 'text/plain' })
      expect(await storage.put('raw', new File(['a'], 'a.txt', { type: 'text/csv' }))).toMatchObject({
        filename: 'a.txt',
        contentType: 'text/csv',
      })
      async function* reusing(shared = Buffer.alloc(2)) {
        for (const letter of 'abc') yield shared.fill(letter)
      }
      expect(await text(await storage.read((await storage.put('raw', reusing())).id))).toBe('aabbcc')
    })

    test('keeps different keys apart, and lists them as they were given', async () => {
      const storage = await open()
      const keys = [
        'a b',
        'a+b',
        'a%20b',
        'a%2Fb',
        'a/b',
        'a:b',
        'a?b#c',
        'é',
        'e\u0301',
        '文件/😀',
        ' a',
        'a ',
        '007',
        `<&>"'(*)!`,
        'A B',
      ].map((key) => `keys/${key}`)
      for (const key of keys) await storage.put('raw', key, { key, filename: key })
      for (const key of keys) expect(await text(await storage.read(encodeFileId({ bucket: 'raw', key })))).toBe(key)
      expect((await keysOf(storage, 'raw', { prefix: 'keys/' })).sort()).toEqual(keys.toSorted())
      expect(await keysOf(storage, 'raw', { prefix: 'keys/a+' })).toEqual(['keys/a+b'])
    })

    test('refuses keys that some store would fold into another', async () => {
      const storage = await open()
      for (const key of [
        '',
        '/a',
        'a/',
        'a//b',
        'a\\b',
        './a',
        'a/../b',
        'a\0',
        'a\ud800',
        'é'.repeat(128),
        'é/'.repeat(342) + 'a',
      ]) {
        await expect(storage.put('raw', 'x', { key })).rejects.toMatchObject({ ...code('INVALID_KEY'), status: 422 })
      }
    })

    test('refuses metadata that is reserved, ambiguous or too long', async () => {
      const storage = await open()
      for (const metadata of [
        { Hash: 'x' },
        { 'x-amz-acl': 'public-read' },
        { a: '1', A: '2' },
        { a: 1 },
        { a: 'я'.repeat(400) },
        { 'cache-control': 'a\r\nb' },
      ]) {
        await expect(storage.put('raw', 'x', { metadata })).rejects.toMatchObject(code('INVALID_METADATA'))
      }
      await expect(storage.put('raw', 'x', { contentType: 'image/png;a,text/html' })).rejects.toMatchObject(
        code('INVALID_METADATA'),
      )
    })

    test.each([10, 6 * MiB])('lets one create-only writer of %i bytes win', async (size) => {
      const storage = await open()
      const key = randomUUID()
      const write = (index) => storage.put('raw', big.subarray(index, index + size), { key, createOnly: true })
      const results = await Promise.allSettled([0, 1, 2].map(write))
      const winners = results.filter(({ status }) => status === 'fulfilled')
      expect(winners).toHaveLength(1)
      expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual([
        'STORAGE_FILE_EXISTS',
        'STORAGE_FILE_EXISTS',
      ])
      expect((await storage.stat({ bucket: 'raw', key })).hash).toBe(winners[0].value.hash)
      expect(await leftovers()).toEqual([])
    })

    test('reports progress that never falls and ends at the size', async () => {
      const events = []
      await (await open()).put('raw', inChunks(big), { onProgress: (event) => events.push(event) })
      for (const phase of ['receiving', 'storing']) {
        const bytes = events.filter((event) => event.phase === phase).map((event) => event.bytes)
        expect(bytes).toEqual(bytes.toSorted((a, b) => a - b))
        expect(bytes.length).toBeGreaterThan(5)
        expect(bytes.at(-1)).toBe(big.length)
      }
    })

    test('a failed upload leaves the earlier version and nothing else, and the key can be written again', async () => {
      const temporaryPath = await temporaryFolder()
      const storage = await open({ temporaryPath })
      const earlier = await storage.put('small', 'earlier', { key: 'kept' })
      const put = (body, options = {}) => storage.put('small', body, { key: 'kept', ...options })
      const hanging = () => {
        const stream = new PassThrough()
        stream.write(big.subarray(0, 1.5 * MiB))
        return stream
      }

      const destroyed = hanging()
      await expect(put(destroyed, { onProgress: () => destroyed.destroy(new Error('cut')) })).rejects.toThrow('cut')
      const closed = hanging()
      await expect(put(closed, { onProgress: () => closed.destroy() })).rejects.toThrow(/premature/i)
      const late = hanging()
      await expect(put(late, { timeoutMs: 50 })).rejects.toMatchObject({ code: 'TIMEOUT' })
      expect(late.destroyed).toBe(true)
      await expect(put(inChunks(big))).rejects.toMatchObject({ ...code('TOO_LARGE'), status: 413 })
      await expect(put(big)).rejects.toMatchObject(code('TOO_LARGE'))
      for (const size of [0, 2, 4])
        await expect(put(Readable.from(['abc']), { size })).rejects.toMatchObject(code('SIZE_MISMATCH'))

      expect(await text(await storage.read(earlier.id, { verify: true }))).toBe('earlier')
      expect(await readdir(temporaryPath)).toEqual([])
      expect(await leftovers()).toEqual([])
      await put('later', { metadata: { try: '2' } })
      expect(await storage.stat(earlier.id)).toMatchObject({ hash: sha256('later'), metadata: { try: '2' } })
    })

    test.each([4 * MiB, big.length])(
      'an upload of %i bytes that is aborted while storing is not stored',
      async (size) => {
        const storage = await open()
        const key = randomUUID()
        const controller = new AbortController()
        const onProgress = ({ phase, bytes }) => phase === 'storing' && bytes > 0 && controller.abort(new Error('stop'))
        await expect(
          storage.put('raw', big.subarray(0, size), { key, signal: controller.signal, onProgress }),
        ).rejects.toThrow('stop')
        await storage.close()
        expect(await leftovers()).toEqual([])
        await expect((await open()).stat({ bucket: 'raw', key })).rejects.toMatchObject(code('FILE_NOT_FOUND'))
      },
    )

    test('stores nothing of a refused type', async () => {
      const storage = await open()
      await expect(storage.put('logos', exe, { key: 'bad/a', filename: 'a.png' })).rejects.toMatchObject({
        status: 422,
        message:
          'Invalid file format. Only images allowed! The content is application/x-msdownload, and the file claims to be image/png.',
      })
      expect(await keysOf(storage, 'logos', { prefix: 'bad' })).toEqual([])
    })
  })

  describe(`${name}: reading, listing and deleting`, () => {
    test('reads ranges', async () => {
      const storage = await open()
      const { id } = await storage.put('raw', '0123456789')
      const read = async (range) => text(await storage.read(id, { range }))
      expect([await read({ start: 2, end: 4 }), await read({ start: 8 }), await read({ start: 9, end: 99 })]).toEqual([
        '234',
        '89',
        '9',
      ])
      await expect(read({ start: 10 })).rejects.toMatchObject({ status: 416 })
      await expect(read({ start: 3, end: 2 })).rejects.toMatchObject(code('INVALID_ARGUMENT'))
      await expect(storage.read((await storage.put('raw', '')).id, { range: { start: 0 } })).rejects.toMatchObject({
        status: 416,
      })
    })

    test('lists more than 1,000 keys, by prefix and by level', async () => {
      const storage = await open()
      const keys = Array.from({ length: 1010 }, (_, index) => `many/${String(index).padStart(4, '0')} é+`)
      const queue = [...keys, 'many/deep/er', 'manyfold']
      const work = async () => {
        while (queue.length > 0) await storage.put('raw', 'x', { key: queue.pop() })
      }
      await Promise.all(Array.from({ length: 16 }, work))
      expect(await keysOf(storage, 'raw', { prefix: 'many/' })).toEqual([...keys, 'many/deep/er'])
      expect(await keysOf(storage, 'raw', { prefix: 'many/', recursive: false })).toEqual(keys)
      expect(await collect(storage.list('raw', { prefix: 'manyf' }))).toEqual([
        {
          id: encodeFileId({ bucket: 'raw', key: 'manyfold' }),
          bucket: 'raw',
          key: 'manyfold',
          size: 1,
          lastModified: expect.any(Date),
        },
      ])
      await expect(keysOf(storage, 'raw', { prefix: '../' })).rejects.toMatchObject(code('INVALID_KEY'))
    })

    test('deletes, also twice, unless deletion is off', async () => {
      const storage = await open()
      const { id } = await storage.put('raw', 'x', { key: 'gone/soon' })
      await (await open({ skipFileDeletion: true })).delete(id)
      expect((await storage.stat(id)).size).toBe(1)
      await storage.delete(id)
      await storage.delete(id)
      await expect(storage.stat(id)).rejects.toMatchObject({ ...code('FILE_NOT_FOUND'), status: 404 })
      await expect(storage.read(id)).rejects.toMatchObject(code('FILE_NOT_FOUND'))
      expect(await keysOf(storage, 'raw', { prefix: 'gone' })).toEqual([])
    })

    test('reaches a bucket made at run time only where it was opened', async () => {
      const storage = await open()
      const tenant = await storage.createBucket('tenant-1', { accept: 'text' })
      const { id } = await storage.put(tenant, 'hello')
      await expect(storage.put(await storage.createBucket('tenant-1'), png)).rejects.toMatchObject(
        code('TYPE_NOT_ALLOWED'),
      )
      await expect((await open()).stat(id)).rejects.toMatchObject(code('FILE_NOT_FOUND'))
      const untyped = await open({ otherBuckets: { accept: 'any' } })
      expect((await untyped.stat(id)).size).toBe(5)
      await expect(untyped.put('never-made', 'x')).rejects.toMatchObject(code(putToMissingBucket))
      await expect(keysOf(untyped, 'never-made', {})).rejects.toMatchObject(code('BUCKET_NOT_FOUND'))
    })

    test('is up until it closes, which ends open streams', async () => {
      const storage = await open()
      expect(await storage.checkHealth()).toEqual({ status: 'up' })
      const { id } = await storage.put('raw', big.subarray(0, MiB))
      const stream = await storage.read(id)
      await Promise.all([storage.close(), storage.close()])
      await expect(buffer(stream)).rejects.toMatchObject(code('CLOSED'))
      await expect(storage.stat(id)).rejects.toMatchObject(code('CLOSED'))
      expect((await storage.checkHealth()).status).toBe('down')
    })
  })

  describe(`${name}: copying and browsing`, () => {
    test.each([false, true])('copies and moves a file with its description, with createOnly %s', async (createOnly) => {
      const storage = await open()
      const at = (bucket) => ({ bucket, key: `copies/${randomUUID()} é+%?` })
      const file = await storage.put('raw', png, { key: at('raw').key, filename: 'é.png', metadata: { a: 'ü/1' } })
      const { hash, filename, metadata, contentType, size } = file
      const copy = await storage.copy(file.id, at('logos'), { createOnly })
      const moved = await storage.move(copy.id, at('small'), { createOnly })
      expect(moved).toMatchObject({ hash, filename, metadata, contentType, size })
      expect(await storage.stat(moved.id)).toEqual({ ...moved, lastModified: expect.any(Date) })
      expect(await buffer(await storage.read(moved.id, { verify: true }))).toEqual(png)
      const references = [file.id, copy.id, moved.id, 'no id']
      expect(await Promise.all(references.map((id) => storage.exists(id)))).toEqual([true, false, true, false])
    })

    test('a refused move keeps its source', async () => {
      const storage = await open()
      const file = await storage.put('raw', Buffer.concat([exe, big.subarray(0, 2 * MiB)]), { filename: 'a.png' })
      const taken = await storage.put('raw', 'taken')
      for (const [to, reason, options] of [
        [{ bucket: 'logos', key: 'moved' }, 'TYPE_NOT_ALLOWED'],
        [{ bucket: 'small', key: 'moved' }, 'TOO_LARGE'],
        [file, 'INVALID_ARGUMENT'],
        [taken, 'FILE_EXISTS', { createOnly: true }],
      ])
        await expect(storage.move(file.id, to, options)).rejects.toMatchObject(code(reason))
      for (const refused of ['read', 'write', 'delete']) {
        const guarded = await open({ authorize: ({ operation }) => operation !== refused })
        await expect(guarded.move(file.id, taken)).rejects.toMatchObject(code('FORBIDDEN'))
      }
      await expect(storage.copy({ bucket: 'raw', key: 'none' }, taken)).rejects.toMatchObject(code('FILE_NOT_FOUND'))
      expect([await storage.exists(file.id), await text(await storage.read(taken.id))]).toEqual([true, 'taken'])
    })

    test('gives pages with folders, which another instance can continue', async () => {
      const keys = ['a', 'b é/1', 'b é/2', 'c', 'd/e/1', 'f'].map((key) => `tree/${key}`)
      const storage = await open()
      for (const key of keys) await storage.put('raw', 'x', { key })
      async function browse(recursive, pageToken?) {
        const page = await (await open()).listPage('raw', { prefix: 'tree/', recursive, pageSize: 2, pageToken })
        const names = [...page.files.map(({ key }) => key), ...page.folders].sort()
        expect(names.length).toBeLessThan(3)
        return page.nextPageToken ? [...names, ...(await browse(recursive, page.nextPageToken))] : names
      }
      expect(await browse(true)).toEqual(keys)
      expect(await browse(false)).toEqual(['tree/a', 'tree/b é/', 'tree/c', 'tree/d/', 'tree/f'])
      await expect(storage.listPage('raw', { pageSize: 0 })).rejects.toMatchObject(code('INVALID_ARGUMENT'))
    })

    test('a bucket that does not exist is not taken for a missing file', async () => {
      const storage = await open({ otherBuckets: {} })
      for (const call of ['stat', 'exists', 'read', 'delete'])
        await expect(storage[call]({ bucket: 'absent', key: 'a' })).rejects.toMatchObject(code('BUCKET_NOT_FOUND'))
    })
  })

  describe(`${name}: downloads`, () => {
    test('answers GET and HEAD with the same headers', async () => {
      const storage = await open()
      const { id, etag } = await storage.put('raw', '0123456789', { filename: 'Bär "1".txt' })
      const response = await storage.download(get(), id)
      expect(Object.fromEntries(response.headers)).toEqual({
        etag,
        'last-modified': (await storage.stat(id)).lastModified.toUTCString(),
        'accept-ranges': 'bytes',
        'cache-control': 'private, no-cache',
        'content-type': 'text/plain',
        'content-length': '10',
        'content-disposition': `attachment; filename="Bar _1_.txt"; filename*=UTF-8''B%C3%A4r%20%221%22.txt`,
        'x-content-type-options': 'nosniff',
      })
      expect(await response.text()).toBe('0123456789')
      const head = await storage.download(get({}, 'HEAD'), id)
      expect([head.body, [...head.headers]]).toEqual([null, [...response.headers]])
      expect((await storage.download(get({}, 'POST'), id)).status).toBe(405)
    })

    test('answers conditions and ranges', async () => {
      const storage = await open()
      const all = '0123456789'
      const { id } = await storage.put('raw', all)
      const { etag, lastModified } = await storage.stat(id)
      const [now, past] = [lastModified.toUTCString(), new Date(0).toUTCString()]
      for (const [headers, status, body, range = null] of [
        [{ 'if-none-match': `"x", W/${etag}` }, 304, ''],
        [{ 'if-modified-since': now }, 304, ''],
        [{ 'if-modified-since': past }, 200, all],
        [{ 'if-none-match': '"x"', 'if-modified-since': now }, 200, all],
        [{ 'if-match': '"x"' }, 412, ''],
        [{ 'if-unmodified-since': past }, 412, ''],
        [{ range: 'bytes=2-4', 'if-range': etag }, 206, '234', 'bytes 2-4/10'],
        [{ range: 'bytes=-3', 'if-range': now }, 206, '789', 'bytes 7-9/10'],
        [{ range: 'bytes=-30' }, 206, all, 'bytes 0-9/10'],
        [{ range: 'bytes=2-4', 'if-range': '"x"' }, 200, all],
        [{ range: 'bytes=0-1,5-6' }, 200, all],
        [{ range: 'lines=1-2' }, 200, all],
        [{ range: 'bytes=10-' }, 416, '', 'bytes */10'],
      ]) {
        const response = await storage.download(get(headers), id)
        expect([headers, response.status, await response.text(), response.headers.get('content-range')]).toEqual([
          headers,
          status,
          body,
          range,
        ])
      }
    })

    test('a bad, forged or unknown id is a 404', async () => {
      const storage = await open()
      const forged = [
        ['raw', '../logos/a/logo'],
        ['..', 'x'],
        ['other', 'x'],
        ['raw', 'missing'],
      ].map(([bucket, key]) => encodeFileId({ bucket, key }))
      for (const id of ['', 'nonsense', 'k'.repeat(70_000), undefined, ...forged])
        expect((await storage.download(get(), id)).status).toBe(404)
    })
  })
}
