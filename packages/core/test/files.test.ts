import { mkdtemp, readdir, readFile, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { writeFileAtomically } from '@keelson/core/files'
import { beforeEach, expect, test } from 'vitest'

let folder, path
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'keelson-files-'))
  path = join(folder, 'file')
  return () => rm(folder, { recursive: true })
})

test('replaces a file, with the mode asked for', async () => {
  await writeFileAtomically(path, 'old')
  await writeFileAtomically(path, 'new', { mode: 0o600 })
  expect(await readFile(path, 'utf8')).toBe('new')
  expect((await stat(path)).mode & 0o777).toBe(0o600)
})

test('a failed or aborted write leaves the old file and nothing else', async () => {
  await writeFileAtomically(path, 'old')
  async function* failing() {
    yield Buffer.from('half')
    throw new Error('cut')
  }
  await expect(writeFileAtomically(path, failing())).rejects.toThrow('cut')
  await expect(writeFileAtomically(path, 'new', { signal: AbortSignal.abort() })).rejects.toThrow(/abort/)
  expect(await readFile(path, 'utf8')).toBe('old')
  expect(await readdir(folder)).toEqual(['file'])
})

test('one of several create-only writers wins', async () => {
  const write = (text) =>
    writeFileAtomically(path, text, { createOnly: true }).then(
      () => text,
      ({ code }) => code,
    )
  const results = await Promise.all(['a', 'b', 'c'].map(write))
  expect(results.filter((result) => result !== 'EEXIST')).toEqual([await readFile(path, 'utf8')])
  expect(await readdir(folder)).toEqual(['file'])
})
