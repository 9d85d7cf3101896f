import {
  buildTemplates,
  createFrameFormat,
  createFrameRecorder,
  loadCatalog,
  readBulkReply,
  toBulkBody,
} from '@keelson/metrics'
import { metrics } from '@opentelemetry/api'
import fc from 'fast-check'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { instrumentOf, unitOf } from '../src/telemetry/instrument-names.js'
import { shipped, source } from './support/project.js'

const catalog = await loadCatalog(shipped)
const { toFrame, toMetricValues, schema, createSchema } = createFrameFormat(catalog)
const { validate } = schema['~standard']
const frameOf = (values: Record<string, number>, header = {}) =>
  toFrame(
    { ...source, ...header },
    Object.entries(values).map(([id, value]) => ({ id, value })),
  )

describe('a frame', () => {
  it('keeps every finite value through JSON, and no other', () => {
    const id = fc.constantFrom(...catalog.byId.keys())
    const value = fc.oneof(
      { weight: 20, arbitrary: fc.double() },
      { weight: 1, arbitrary: fc.constantFrom(NaN, Infinity, -Infinity, -0) },
    )
    const text = fc.string({ unit: 'binary', minLength: 1 })
    const timestamp = fc.date({ min: new Date('0000-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
    const header = fc.record({ timestamp, gatewayId: text, asset: fc.record({ id: text, name: text }) })
    const property = fc.property(header, fc.dictionary(id, value, { size: 'medium' }), (header, values) => {
      const format = createFrameFormat(catalog)
      const build = () =>
        format.toFrame(
          header,
          Object.entries(values).map(([id, value]) => ({ id, value })),
        )
      const frame = build()
      // The second frame of the same ids takes the compiled route.
      expect(build()).toStrictEqual(frame)
      const received = validate(JSON.parse(JSON.stringify(frame)))
      expect(received).toStrictEqual({ value: frame })
      const finite = Object.entries(values).filter(([, value]) => Number.isFinite(value))
      const back = received.issues ? [] : toMetricValues(received.value)
      expect(new Map(back.map(({ id, value }) => [id, value]))).toEqual(
        new Map(finite.map(([id, value]) => [id, value || 0])),
      )
    })
    fc.assert(property, { seed: 9, numRuns: 300 })
  })

  it('has only the domains with a value, and a timestamp in UTC', () => {
    const values = { 'energy.active_power#l1': 1.5, 'battery.soc': NaN, 'energy.frequency': Infinity }
    expect(frameOf(values, { timestamp: '2026-01-31T13:00:00.0000000+01:00' })).toStrictEqual({
      ...source,
      energy: { active_power_l1: 1.5 },
    })
  })

  it('shares nothing with an earlier frame of the same ids', () => {
    const format = createFrameFormat(catalog)
    const frameOf = (values) =>
      format.toFrame(source, new Set(Object.keys(values).map((id) => ({ id, value: values[id] }))))
    const frames = [
      { 'battery.soc': 1, 'battery.soh': 2 },
      { 'battery.soc': 3, 'battery.soh': 4 },
      { 'battery.soc': 5, 'battery.soh': NaN },
      { 'battery.soh': 6 },
    ]
    expect(frames.map((values) => frameOf(values).battery)).toStrictEqual([
      { soc: 1, soh: 2 },
      { soc: 3, soh: 4 },
      { soc: 5 },
      { soh: 6 },
    ])
  })

  it('refuses an unknown id unless told to drop it, and keeps the later of two values', () => {
    expect(() => frameOf({ 'battery.pack_votlage': 1 })).toThrow('did you mean "battery.pack_voltage"?')
    const values = ['x.y', 'battery.soc', 'battery.soc'].map((id, value) => ({ id, value }))
    expect(toFrame(source, values, { unknownIds: 'drop' })).toEqual({ ...source, battery: { soc: 2 } })
    expect(() => toFrame(source, values)).toThrow('no metric "x.y"')
    expect(() => frameOf({}, { timestamp: new Date(NaN), gatewayId: '' })).toThrow(/timestamp: .*; gatewayId: /)
  })

  it.each([
    [{ timestamp: '2026-02-30T12:00:00Z' }, 'timestamp'],
    [{ timestamp: '2026-01-31T12:00:00' }, 'timestamp'],
    [{ timestamp: 0 }, 'timestamp'],
    [{ gatewayId: 'x'.repeat(257) }, 'gatewayId'],
    [{ asset: null }, 'asset.id'],
    [{ asset: { id: 'a', site: 'b' } }, 'asset.site'],
    [{ battery: [] }, 'battery'],
    [{ battery: { soc: '80' } }, 'battery.soc'],
    [JSON.parse('{ "battery": { "soc": 1e999 } }'), 'battery.soc'],
    [{ battery: { sco: 1 } }, 'battery.sco'],
    [JSON.parse('{ "__proto__": {} }'), '__proto__'],
  ])('is refused with %j', (change, path) => {
    expect(validate({ ...source, ...change }).issues?.map((issue) => issue.path)).toEqual([path.split('.')])
  })

  it('takes null as absent, drops unknown fields on request, and lists at most 20 issues', () => {
    const newer = { ...source, pcs: null, battery: { soc: 1, soh: null, added: 2 }, wind: { speed: 3 } }
    expect(createSchema({ unknownFields: 'drop' })['~standard'].validate(newer)).toStrictEqual({
      value: { ...source, battery: { soc: 1 } },
    })
    expect(validate({ ...source, battery: { ...Array(1000).fill(1) } }).issues).toHaveLength(20)
    expect(validate(null).issues).toHaveLength(1)
  })
})

describe('search', () => {
  const mappingsOf = (engine) =>
    Object.assign({}, ...buildTemplates(catalog, { engine }).map(({ body }) => body['template'].mappings?.properties))

  it('maps every metric as a double, and for Elasticsearch as a gauge or counter', () => {
    const [plain, series] = [mappingsOf('opensearch'), mappingsOf('elasticsearch')]
    for (const { domain, field, counter } of catalog.all) {
      expect(plain[domain].properties[field].type).toBe('double')
      expect(series[domain].properties[field]).toMatchObject({
        type: 'double',
        time_series_metric: counter ? 'counter' : 'gauge',
      })
    }
    const dimension = { type: 'keyword', time_series_dimension: true }
    expect(series).toMatchObject({
      '@timestamp': { type: 'date' },
      gatewayId: dimension,
      asset: { properties: { id: dimension } },
    })
    const templates = buildTemplates(catalog, { engine: 'elasticsearch' })
    expect(templates.pop()?.body).toMatchObject({
      data_stream: {},
      composed_of: templates.map(({ name }) => name),
      template: { settings: { 'index.mode': 'time_series' } },
    })
  })

  it('writes a bulk body, whose ids never change', () => {
    const frames = [frameOf({ 'battery.soc': 80 })]
    const document =
      '{"@timestamp":"2026-01-31T12:00:00.000Z","gatewayId":"gateway-1","asset":{"id":"meter-1"},"battery":{"soc":80}}\n'
    expect(toBulkBody(frames, { index: 't-1', engine: 'elasticsearch' })).toBe(
      `{"create":{"_index":"t-1"}}\n${document}`,
    )
    expect(toBulkBody(frames, { index: 't-1', engine: 'opensearch' })).toBe(
      `{"create":{"_index":"t-1","_id":"lHuiAWzVRaxu1SP8JrDV93s0"}}\n${document}`,
    )
  })

  it('reads a bulk reply', () => {
    const items = [{ status: 201 }, { status: 409 }, { status: 429, error: { type: 'rejected', reason: 'busy' } }]
    expect(readBulkReply({ items: items.map((create) => ({ create })) })).toEqual({
      stored: 1,
      duplicates: 1,
      failures: [{ position: 2, status: 429, reason: 'rejected: busy' }],
    })
    expect(() => readBulkReply({ error: { type: 'parse_exception', reason: 'no body' } })).toThrow(
      'parse_exception: no body',
    )
  })
})

describe('the OpenTelemetry bridge', () => {
  function setUp(options = {}) {
    const telemetry = recordTelemetry()
    const points = (name) => telemetry.points(name)
    const recorder = createFrameRecorder(catalog, options)
    onTestFinished(() => recorder.close())
    const values = async (name) => (await points(name)).map(({ value }) => value)
    return { recorder, points, values }
  }

  it('gives every shipped metric a legal name and a known unit', () => {
    for (const metric of catalog.all) {
      expect(instrumentOf(metric).name).toMatch(/^[a-z][\w./-]{0,254}$/)
      expect(unitOf(metric)).toMatch(/^[!-~]{1,63}$/)
      expect(unitOf(metric)).not.toBe(`{${metric.unit}}`)
    }
  })

  it('counts nothing twice in one instrument', async () => {
    const { recorder, points, values } = setUp({ prefix: 'site' })
    const createCounter = vi.spyOn(metrics.getMeter('keelson'), 'createObservableCounter')
    const scopes = Object.entries({ sum: 60, l1: 10, l2: 20, l3: 30, t1: 45, t2: 15 })
    recorder.record(
      frameOf({
        'battery.soc': 80,
        ...Object.fromEntries(scopes.map(([scope, value]) => [`energy.active_energy_import#${scope}`, value])),
      }),
    )
    const name = 'site.energy.active_energy_import'
    expect([await values(name), await values(`${name}.sum`), await values(`${name}.tariff`)]).toEqual([
      [10, 20, 30],
      [60],
      [45, 15],
    ])
    expect((await points(name))[0]?.attributes).toEqual({
      'gateway.id': 'gateway-1',
      'asset.id': 'meter-1',
      scope: 'l1',
    })
    expect(await values('site.battery.soc')).toEqual([80])
    expect(createCounter.mock.calls.map(([, options]) => options?.unit)).toEqual(['W.h', 'W.h', 'W.h'])
  })

  it('reports the latest total of each asset, whatever the order of delivery', async () => {
    const { recorder, values } = setUp()
    const later = { timestamp: '2026-01-31T12:00:05Z' }
    for (const [value, header] of [
      [7, later],
      [7, later],
      [5, {}],
      [1, { asset: { id: 'other' } }],
    ] as const) {
      recorder.record(frameOf({ 'battery.energy_charged': value }, header))
    }
    expect(await values('battery.energy_charged')).toEqual([7, 1])
  })

  it('ends a stale value with NaN, and all after close', async () => {
    vi.useFakeTimers({ toFake: ['performance'] })
    onTestFinished(() => void vi.useRealTimers())
    const { recorder, values } = setUp({ staleAfterMs: 1000 })
    recorder.record(frameOf({ 'battery.soc': 1 }))
    expect(await values('battery.soc')).toEqual([1])
    vi.advanceTimersByTime(600)
    recorder.record(frameOf({ 'battery.soc': 2 }, { asset: { id: 'other' } }))
    vi.advanceTimersByTime(600)
    expect(await values('battery.soc')).toEqual([NaN, 2])
    recorder.close()
    expect(await values('battery.soc')).toEqual([NaN, NaN])
    recorder.record(frameOf({ 'battery.soh': 3 }))
    expect(await values('battery.soh')).toEqual([])
  })
})
