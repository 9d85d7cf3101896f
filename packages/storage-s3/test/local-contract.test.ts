import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll } from 'vitest'
import { describeStorage } from './support/contract.js'
import { filesIn } from './support/local.js'

const root = mkdtempSync(join(tmpdir(), 'keelson-storage-'))
afterAll(() => rm(root, { recursive: true }))

describeStorage('local disk', {
  backend: () => ({ useLocalFileSystem: true, localFileSystemPath: root }),
  leftovers: () => filesIn(join(root, '.keelson')),
})
