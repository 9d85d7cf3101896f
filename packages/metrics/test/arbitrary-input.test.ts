import { createFrameFormat, loadCatalog, parseMetricId, readBulkReply } from '@keelson/metrics'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { formatMetricId } from '../src/catalog/metric-id.js'
import { domain, metric, project, shipped, source } from './support/project.js'

/** The data with the value of some keys replaced by any JSON. */
const dataLike = (data, keys) =>
  fc
    .dictionary(fc.constantFrom(...keys), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 2, noNullPrototype: true })
    .map((changes) =>
      JSON.parse(JSON.stringify(data), (key, value) => (Object.hasOwn(changes, key) ? changes[key] : value)),
    )

test('any text is a metric id that round-trips, or a coded error', () => {
  const read = (id) => {
    const parts = parseMetricId(id)
    expect(formatMetricId(parts)).toBe(id)
    return parts
  }
  return expectResultOrCode(textsLike(['energy.active_power#l1', 'io.state']), read, { codes: ['METRICS_INVALID_ID'] })
})

test('any registry is a catalog or a coded error', async () => {
  const { input, write } = await project({})
  const registry = domain('energy', metric('Power', 'power', { scopes: ['l1'], profile: 'Basic' }))
  const texts = fc.oneof(
    textsLike([JSON.stringify(registry)], 20_000),
    dataLike(registry, ['', 'id', 'metrics', '0', 'name', 'key', 'unit', 'scopes']).map((data) => JSON.stringify(data)),
  )
  const read = async (text) => {
    await write('registries/energy.json', text)
    return loadCatalog(input)
  }
  await expectResultOrCode(texts, read, { codes: ['METRICS_INVALID_REGISTRY'], numRuns: 150 })
})

test('any JSON is a frame or has issues', async () => {
  const { schema } = createFrameFormat(await loadCatalog(shipped))
  const frames = dataLike({ ...source, energy: { frequency: 50 } }, [
    '',
    'timestamp',
    'asset',
    'id',
    'energy',
    'frequency',
  ])
  await expectResultOrCode(frames, (frame) => schema['~standard'].validate(frame).value)
})

test('any JSON is a bulk reply or a coded error', () => {
  const reply = { items: [{ create: { status: 400, error: { type: 'a', reason: 'b' } } }] }
  return expectResultOrCode(dataLike(reply, ['', 'items', 'create', 'status', 'error']), readBulkReply, {
    codes: ['METRICS_BULK_FAILED'],
  })
})
