import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { measureFrames } from './frames.js'
import { measureGenerating } from './generating.js'

const folder = await mkdtemp(join(tmpdir(), 'keelson-metrics-'))
try {
  await measureGenerating(folder)
  await measureFrames()
} finally {
  await rm(folder, { recursive: true })
}
