import { buildTemplates, createFrameFormat, loadCatalog, readBulkReply, toBulkBody } from '@keelson/metrics'
import { beforeAll, expect, it } from 'vitest'
import { startElasticsearch } from '../../../test/servers/elasticsearch.js'
import { shipped, source } from './support/project.js'

const catalog = await loadCatalog(shipped)
const { toFrame } = createFrameFormat(catalog)
const index = 'telemetry-main'
let url: string

async function call(method, path, body?) {
  const type = path.startsWith('_bulk') ? 'application/x-ndjson' : 'application/json'
  const text = typeof body === 'object' ? JSON.stringify(body) : body
  return (await fetch(`${url}/${path}`, { method, body: text, headers: { 'content-type': type } })).json()
}

const send = async (frames) =>
  readBulkReply(await call('POST', '_bulk?refresh=true', toBulkBody(frames, { index, engine: 'elasticsearch' })))

beforeAll(async () => {
  const server = await startElasticsearch()
  url = server.url
  return server.stop
})

it('takes the templates, stores a repeated frame once, and refuses an unmapped field', async () => {
  for (const { kind, name, body } of buildTemplates(catalog, { engine: 'elasticsearch' })) {
    // The data-streams module would work these out, and this build lacks it.
    if (kind === 'index') {
      Object.assign(body.template.settings, {
        'index.routing_path': ['gatewayId', 'asset.id'],
        'index.time_series.start_time': '2026-01-01T00:00:00Z',
        'index.time_series.end_time': '2027-01-01T00:00:00Z',
      })
    }
    expect(await call('PUT', `_${kind}_template/${name}`, body)).toEqual({ acknowledged: true })
  }
  const frame = (id, second, value) =>
    toFrame(
      { ...source, timestamp: `2026-01-31T12:00:0${second}Z`, asset: { id } },
      catalog.all.map((metric) => ({ id: metric.id, value })),
    )
  const frames = [frame('a', 0, 1), frame('a', 5, 2.5), frame('b', 0, 16_777_217.25)]
  expect(await send(frames)).toEqual({ stored: 3, duplicates: 0, failures: [] })
  expect(await send([...frames, { ...frame('c', 0, 1), battery: { added: 1 } }])).toMatchObject({
    stored: 0,
    duplicates: 3,
    failures: [{ position: 3, reason: expect.stringContaining('strict_dynamic_mapping_exception') }],
  })

  const aggs = {
    assets: { terms: { field: 'asset.id' }, aggs: { total: { sum: { field: 'energy.active_power_l1' } } } },
  }
  const { aggregations } = await call('POST', `${index}/_search`, { size: 0, aggs })
  expect(aggregations.assets.buckets.map(({ total }) => total.value)).toEqual([3.5, 16_777_217.25])
  const { fields } = await call('GET', `${index}/_field_caps?fields=energy.active_energy_import_sum,asset.id`)
  expect(fields).toMatchObject({
    'energy.active_energy_import_sum': { double: { time_series_metric: 'counter' } },
    'asset.id': { keyword: { time_series_dimension: true } },
  })
})
