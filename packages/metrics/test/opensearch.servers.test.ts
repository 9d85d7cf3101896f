import { randomUUID } from 'node:crypto'
import { readdir, readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { createFrameFormat, loadCatalog, readBulkReply, toBulkBody } from '@keelson/metrics'
import { generateMetrics } from '@keelson/metrics/generator'
import { beforeAll, expect, it, onTestFinished } from 'vitest'
import { startOpenSearch } from '../../../test/servers/opensearch.js'
import { domain, metric, project, shipped, source } from './support/project.js'

let url: string

beforeAll(async () => {
  const server = await startOpenSearch()
  url = server.url
  return server.stop
})

async function call(method, path, body?: string) {
  const type = path.startsWith('_bulk') ? 'application/x-ndjson' : 'application/json'
  return (await fetch(`${url}/${path}`, { method, body, headers: { 'content-type': type } })).json()
}

/** Installs the generated files as they are, under a prefix of its own. */
async function install(input = shipped, indexPrefix = `keelson-${randomUUID()}`) {
  const { out } = await project({})
  await generateMetrics({ input, out, indexPrefix })
  for (const kind of ['component', 'index']) {
    const folder = join(out, 'opensearch', `${kind}-templates`)
    for (const file of await readdir(folder)) {
      const path = `_${kind}_template/${basename(file, '.json')}`
      expect(await call('PUT', path, await readFile(join(folder, file), 'utf8'))).toEqual({ acknowledged: true })
      onTestFinished(async () => void (await call('DELETE', path)))
    }
  }
  const index = `${indexPrefix}-main`
  onTestFinished(async () => void (await call('DELETE', `_data_stream/${index}`)))
  const catalog = await loadCatalog(input)
  return {
    ...createFrameFormat(catalog),
    catalog,
    index,
    indexPrefix,
    send: async (frames) =>
      readBulkReply(await call('POST', '_bulk?refresh=true', toBulkBody(frames, { index, engine: 'opensearch' }))),
    search: (query) => call('POST', `${index}/_search`, JSON.stringify(query)),
  }
}

it('indexes frames, aggregates them, and stores a repeated frame once', async () => {
  const { toFrame, send, search } = await install()
  const frame = (id, second, value) =>
    toFrame({ ...source, timestamp: `2026-01-31T12:00:0${second}Z`, asset: { id } }, [
      { id: 'energy.active_power#l1', value },
    ])
  // A whole number comes first, which a guessed mapping would take for a long.
  const frames = [frame('a', 0, 1), frame('a', 5, 2.5), frame('b', 0, 16_777_217.25)]
  expect(await send(frames)).toEqual({ stored: 3, duplicates: 0, failures: [] })
  expect(await send([...frames, frame('b', 5, 0.5)])).toEqual({ stored: 1, duplicates: 3, failures: [] })

  const total = { sum: { field: 'energy.active_power_l1' } }
  const { aggregations } = await search({
    size: 0,
    aggs: { assets: { terms: { field: 'asset.id' }, aggs: { total } } },
  })
  expect(aggregations.assets.buckets).toEqual([
    { key: 'a', doc_count: 2, total: { value: 3.5 } },
    { key: 'b', doc_count: 2, total: { value: 16_777_217.75 } },
  ])
})

it('has a mapping for all that a frame can hold, and refuses the rest', async () => {
  const { toFrame, send, catalog } = await install()
  const asset = { id: 'a"\n', type: 'Grid', name: 'Zähler' }
  const full = toFrame(
    { ...source, asset },
    catalog.all.map(({ id }) => ({ id, value: 1 })),
  )
  expect(await send([full, { ...source, battery: { added: 1 } }])).toEqual({
    stored: 1,
    duplicates: 0,
    failures: [{ position: 1, status: 400, reason: expect.stringContaining('strict_dynamic_mapping_exception') }],
  })
})

it('takes more than 1,000 fields, under a prefix that extends another', async () => {
  const metrics = Array.from({ length: 1500 }, (_, index) => metric(`M${index}`, `m${index}`))
  const { input } = await project({ 'registries/wide.json': domain('wide', ...metrics) })
  const { toFrame, send } = await install(input, `${(await install()).indexPrefix}-wide`)
  expect(await send([toFrame(source, [{ id: 'wide.m1499', value: 1 }])])).toMatchObject({ stored: 1 })
})

it('tells a repeated frame only within one backing index', async () => {
  const { toFrame, send, index } = await install()
  const frames = [toFrame(source, [{ id: 'battery.soc', value: 1 }])]
  await send(frames)
  await call('POST', `${index}/_rollover`)
  expect(await send(frames)).toMatchObject({ stored: 1, duplicates: 0 })
})
