import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { filesIn, onDisk } from './support/local.js'

function fail(name, code, when = () => true) {
  const real = fs[name]
  const spy = vi
    .spyOn(fs, name)
    .mockImplementation((...args) =>
      when(...args) ? Promise.reject(Object.assign(new Error(code), { code })) : real(...args),
    )
  syncBuiltinESMExports()
  onTestFinished(() => (spy.mockRestore(), syncBuiltinESMExports()))
}

test.each(['mkdir', 'writeFile'])('a file can be deleted from a disk that is too full for %s', async (name) => {
  const { storage, root } = await onDisk()
  const { id } = await storage.put('raw', 'x', { key: 'a/b' })
  fail(name, 'ENOSPC')
  await expect(storage.put('raw', 'x')).rejects.toMatchObject({ code: 'STORAGE_DISK_FAILED' })
  await storage.delete(id)
  expect(await filesIn(root)).toEqual([])
})

test('a bucket on a volume of its own is named as the cause, and its files can be deleted', async () => {
  const { storage, root } = await onDisk()
  const { id } = await storage.put('raw', 'x')
  const isInBucket = (path) => path.startsWith(join(root, 'raw'))
  fail('rename', 'EXDEV', (from, to) => isInBucket(from) !== isInBucket(to))
  await expect(storage.put('raw', 'x')).rejects.toThrow('a volume of its own')
  expect(await storage.checkHealth()).toEqual({ status: 'down', detail: expect.stringContaining('volume') })
  await storage.delete(id)
  expect(await filesIn(root)).toEqual([])
})
