import type { Plugin } from '@keelson/core'
import { fromHttp } from '@aws-sdk/credential-provider-http'
import { createStorage, storagePlugin, type Access, type Storage } from '@keelson/storage-s3'
import { expectTypeOf } from 'vitest'

const storage = createStorage({ buckets: { logos: { accept: ['images', 'image/svg+xml'] }, raw: { accept: 'any' } } })
const file = await storage.put('logos', 'x')
expectTypeOf(file.bucket).toEqualTypeOf<'logos'>()
expectTypeOf(file.hash).toEqualTypeOf<string>()
await storage.stat(file)
await storage.stat(await storage.stat(file.id))
await storage.put(await storage.createBucket('tenant'), new Blob([]).stream())
await storage.put('raw', process.stdin)
await createStorage({ otherBuckets: {} }).put(String(1), 'x')
expectTypeOf(storagePlugin({ buckets: { docs: {} } })).toEqualTypeOf<Plugin<Storage<'docs'>>>()

// @ts-expect-error The bucket is not declared.
await storage.put('logo', 'x')
// @ts-expect-error The bucket is not declared.
storage.list('logo')
// @ts-expect-error The bucket is not declared.
await storage.stat({ bucket: 'logo', key: 'a' })
// @ts-expect-error No bucket is declared.
await createStorage({}).put('logos', 'x')
// @ts-expect-error There is no such group.
createStorage({ buckets: { logos: { accept: ['image'] } } })
// @ts-expect-error An object is no body.
await storage.put('raw', { a: 1 })

const guarded = createStorage({
  buckets: { docs: {} },
  authorize: ({ context }: Access<{ user: string }>) => context?.user === 'ann',
})
await guarded.stat('id', { context: { user: 'ann' } })
// @ts-expect-error The context is not what the hook takes.
await guarded.stat('id', { context: 'ann' })

const shared = createStorage({ credentials: fromHttp(), buckets: { docs: { location: { bucket: 'company' } } } })
// @ts-expect-error The real bucket is no typed one.
void shared.copy('id', { bucket: 'company', key: 'a' })
