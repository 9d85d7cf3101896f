import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { encodeFileId } from '@keelson/storage-s3'
import { describe, expect, test } from 'vitest'
import { started } from './local.js'
import { collect, exe, png, sha256 } from './samples.js'
import { existingBucket, post } from './sdk.js'

const code = (reason) => ({ code: `STORAGE_${reason}` })

/** What every S3 server must do in a bucket that others use too. Without `checksRequests`, it enforces no policy. */
export function describeExistingBucket({ backend, checksRequests }) {
  async function open(options = {}) {
    const made = await existingBucket(backend())
    const at = (prefix) => ({ bucket: made.Bucket, prefix })
    const buckets = {
      docs: { accept: 'any', location: at('team/docs/') },
      logos: { accept: 'images', maxBytes: 1000, location: at('team/logos/') },
    }
    return { ...made, at, storage: await started({ ...backend(), bucketPrefix: '', buckets, ...options }) }
  }

  describe('in a bucket that exists', () => {
    test('keys stay under their prefix, and no id, name or listing reaches the rest', async () => {
      const { storage, sdk, Bucket, keys, at } = await open({ otherBuckets: { accept: 'any' } })
      for (const Key of ['payroll', 'team/docs-old/a']) await sdk.putObject({ Bucket, Key, Body: 'theirs' })
      const file = await storage.put('docs', 'x', { key: 'a/b' })
      expect(file.id).toBe(encodeFileId({ bucket: 'docs', key: 'a/b' }))
      expect((await keys()).sort()).toEqual(['payroll', 'team/docs-old/a', 'team/docs/a/b'])
      expect(await collect(storage.list('docs'))).toMatchObject([{ id: file.id, key: 'a/b' }])
      expect(await storage.listPage('docs', { recursive: false })).toMatchObject({ files: [], folders: ['a/'] })
      expect(await storage.exists(encodeFileId({ bucket: 'docs', key: '../../payroll' }))).toBe(false)
      expect(await storage.exists(encodeFileId({ bucket: Bucket, key: 'payroll' }))).toBe(false)
      await expect(storage.put('docs', 'x', { key: 'abc/'.repeat(255) + 'a' })).rejects.toMatchObject(
        code('INVALID_KEY'),
      )
      for (const [name, location] of [[Bucket], ['wide', at('team/')], ['deep', at('team/docs/a/')]])
        await expect(storage.createBucket(name, { location })).rejects.toThrow('would share keys')
      await storage.put(await storage.createBucket('tenant', { location: at('tenants/1/') }), png, { key: 'a' })
      expect(await keys()).toContain('tenants/1/a')
      const mistyped = storage.createBucket('typo', { location: { bucket: `${Bucket}x` } })
      await expect(mistyped).rejects.toMatchObject(code('BUCKET_NOT_FOUND'))
    })

    test('reads what the AWS SDK wrote', async () => {
      const { storage, sdk, Bucket } = await open()
      const source = 'https://example.org/a%2Fb?q=x%26y'
      await sdk.putObject({
        ...{ Bucket, Key: 'team/docs/theirs', Body: Readable.from([png]), ContentLength: png.length },
        ContentDisposition: "attachment; filename*=UTF-8''Pr%C3%BCfung.png",
        Metadata: { hash: '9dd4e461268c8034f5c8564e155c67a6', source, plain: 'a%20b', city: '=?UTF-8?B?S8O2bG4=?=' },
      })
      const file = { bucket: 'docs', key: 'theirs' }
      const described = { hash: undefined, filename: 'Prüfung.png', metadata: { source, plain: 'a%20b', city: 'Köln' } }
      expect(await storage.stat(file)).toMatchObject(described)
      await expect(storage.read(file, { verify: true })).rejects.toMatchObject(code('NO_HASH'))
      const response = await storage.download(new Request('http://localhost/'), file)
      expect(response.headers.get('content-disposition')).toContain('Pr%C3%BCfung.png')
      expect([response.headers.get('content-encoding'), await buffer(response.body)]).toEqual([null, png])
      const copy = await storage.copy(file, { bucket: 'logos', key: 'theirs' })
      expect(await storage.stat(copy.id)).toMatchObject({ metadata: described.metadata, contentType: 'image/png' })
    })

    test('tags a file with those of the storage and the call', async () => {
      const { storage, sdk, Bucket } = await open({ tags: { team: 'a', kind: 'any' } })
      const file = await storage.put('docs', 'x', { key: 'a', tags: { kind: 'bill 1+2=3' } })
      await storage.copy(file.id, { bucket: 'docs', key: 'b' }, { tags: { kind: 'copy' } })
      for (const [key, kind] of [
        ['a', 'bill 1+2=3'],
        ['b', 'copy'],
      ]) {
        const { TagSet } = await sdk.getObjectTagging({ Bucket, Key: `team/docs/${key}` })
        expect(Object.fromEntries(TagSet.map(({ Key, Value }) => [Key, Value]))).toEqual({ team: 'a', kind })
      }
      await expect(storage.put('docs', 'x', { tags: { a: '<' } })).rejects.toMatchObject(code('INVALID_ARGUMENT'))
    })

    test.each([false, true])(
      'a direct upload is out of reach until completed, with createOnly %s',
      async (createOnly) => {
        const { storage, keys } = await open()
        const upload = await storage.presignUpload('logos', { key: 'ann/logo' })
        await expect(storage.completeUpload(upload.uploadId)).rejects.toThrow('has not arrived')
        expect(await post(upload, png)).toBe(true)
        const waiting = encodeFileId({ bucket: 'logos', key: upload.fields.key.replace('team/logos/', '') })
        expect([await storage.exists(waiting), await collect(storage.list('logos'))]).toEqual([false, []])
        expect(await storage.listPage('logos', { recursive: false })).toMatchObject({ files: [], folders: [] })
        const altered = upload.uploadId.replace(/^\w+/, encodeFileId({ bucket: 'logos', key: 'bob/logo' }))
        await expect(storage.completeUpload(altered)).rejects.toMatchObject(code('FILE_NOT_FOUND'))

        const file = await storage.completeUpload(upload.uploadId, {
          filename: 'é.png',
          metadata: { a: 'b' },
          createOnly,
        })
        expect(file).toMatchObject({ key: 'ann/logo', hash: sha256(png), contentType: 'image/png', filename: 'é.png' })
        expect(await storage.stat(file.id)).toEqual({ ...file, lastModified: expect.any(Date) })
        expect(await keys()).toEqual(['team/logos/ann/logo'])

        await post(upload, exe)
        await expect(storage.completeUpload(upload.uploadId)).rejects.toMatchObject(code('TYPE_NOT_ALLOWED'))
        expect(await buffer(await storage.read(file.id, { verify: true }))).toEqual(png)
        expect(await keys()).toEqual(['team/logos/ann/logo'])
      },
    )

    test('a direct upload may reach its size limit, and not pass it', async () => {
      const { storage, keys } = await open()
      const upload = await storage.presignUpload('docs', { maxBytes: 100 })
      expect(await post(upload, Buffer.alloc(101))).toBe(!checksRequests)
      const refusal = code(checksRequests ? 'FILE_NOT_FOUND' : 'TOO_LARGE')
      await expect(storage.completeUpload(upload.uploadId)).rejects.toMatchObject(refusal)
      expect(await keys()).toEqual([])
      await post(upload, Buffer.alloc(100))
      expect(await storage.completeUpload(upload.uploadId)).toMatchObject({ size: 100 })
    })

    test('bytes that are swapped during their check are not the ones stored', async () => {
      const { storage } = await open({ inspector: () => post(upload, exe).then(() => 'image/png') })
      const upload = await storage.presignUpload('logos')
      await post(upload, png)
      const { id } = await storage.completeUpload(upload.uploadId)
      expect(await buffer(await storage.read(id))).toEqual(png)
    })
  })
}
