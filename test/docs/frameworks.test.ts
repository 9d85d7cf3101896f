import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { startStandIns } from '@keelson/dev'
import ts from 'typescript'
import { expect, onTestFinished, test } from 'vitest'
import { root } from '../../scripts/workspaces.js'
import { readPage } from './pages.js'
import { readSamples } from './samples.js'

/** Runs a guide's first sample, with the blocks that continue it, as a program beside the stand-ins. */
async function serveGuide(page: string) {
  const [{ lines }] = readSamples(readPage(page)).samples
  const { outputText } = ts.transpileModule(lines.map(({ text }) => text).join('\n'), {
    compilerOptions: {
      target: ts.ScriptTarget.ES2023,
      experimentalDecorators: page.includes('nestjs'),
      emitDecoratorMetadata: page.includes('nestjs'),
    },
  })
  await mkdir(join(root, '.cache'), { recursive: true })
  const folder = await mkdtemp(join(root, '.cache/guide-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  await writeFile(join(folder, 'main.mjs'), outputText)
  // The example has the packages and settings that the guides ask for.
  const standIns = await startStandIns({ directory: join(root, 'examples/nest-service') })
  onTestFinished(() => standIns.close())
  const service = await standIns.serve([process.execPath, join(folder, 'main.mjs')])
  async function call(path, request = {}) {
    const response = await service.fetch(path, request)
    return [response.status, await response.json().catch(() => undefined)]
  }
  return { standIns, service, call }
}

const token = { username: 'ann', roles: ['clerk'] }

test.each(['docs/nestjs.md', 'docs/hono.md'])('the service of %s runs as printed', async (page) => {
  const { call, service, standIns } = await serveGuide(page)
  expect(await call('/health/readiness')).toMatchObject([200, { status: 'up' }])
  expect(await call('/orders')).toMatchObject([401, { code: 'AUTH_TOKEN_MISSING' }])
  expect(await call('/orders?limit=5', { token })).toEqual([200, { customer: 'ann', limit: 5 }])
  expect(await call('/orders?limit=0', { token })).toMatchObject([422, { validationErrors: [{ field: 'limit' }] }])
  expect(await call('/orders', { token: {}, json: { article: 'Rope' } })).toMatchObject([403, {}])
  expect(await call('/orders', { token, json: {} })).toMatchObject([422, { validationErrors: [{ field: 'article' }] }])
  expect(await call('/orders', { token, json: { article: 'Rope' } })).toEqual([202, { article: 'Rope', count: 1 }])
  expect(await call('/none')).toMatchObject([404, { code: 'NOT_FOUND' }])
  if (page.includes('nestjs')) {
    await standIns.settled()
    await expect.poll(() => service.output()).toContain('Packing 1 × Rope')
    expect(await call('/orders/terms')).toEqual([200, { days: 30 }])
    expect(await call('/docs-json')).toMatchObject([
      200,
      { components: { schemas: { Order: { required: ['article'] } } } },
    ])
  }
  await service.close()
})
