import { SpanStatusCode } from '@opentelemetry/api'
import { expect, test } from 'vitest'
import { ConflictError, counter, histogram, observableGauge, withSpan } from '@keelson/core'
import { recordTelemetry } from '../../../test/support/telemetry.js'

test('spans nest and carry attributes, status and the exception', async () => {
  const telemetry = recordTelemetry()
  const result = await withSpan('outer', { attributes: { order: 1 } }, async () => {
    await expect(withSpan('inner', () => Promise.reject(new ConflictError('taken')))).rejects.toThrow('taken')
    await withSpan('marked', (span) => span.setStatus({ code: SpanStatusCode.ERROR }))
    return 7
  })
  const [inner, marked, outer] = telemetry.spans()
  expect(result).toBe(7)
  expect(outer).toMatchObject({ attributes: { order: 1 }, status: { code: SpanStatusCode.OK } })
  expect(inner).toMatchObject({
    status: { code: SpanStatusCode.ERROR, message: 'taken' },
    events: [{ name: 'exception' }],
  })
  expect(inner.parentSpanContext.spanId).toBe(outer.spanContext().spanId)
  expect(marked.status.code).toBe(SpanStatusCode.ERROR)
})

test('instruments are cached, and those made before the SDK still record', async () => {
  const [calls, sizes] = [counter('calls'), histogram('sizes')]
  calls.add(100)
  const telemetry = recordTelemetry()
  calls.add(2)
  sizes.record(5)
  const stop = observableGauge('depth', (result) => result.observe(9))
  expect(counter('calls')).toBe(calls)
  expect(await telemetry.points('calls')).toMatchObject([{ value: 2 }])
  expect(await telemetry.points('sizes')).toMatchObject([{ value: { sum: 5 } }])
  expect(await telemetry.points('depth')).toMatchObject([{ value: 9 }])
  stop()
})

test('a throw at once is a rejection with or without a tracer, and a late tracer gets its spans', async () => {
  const parse = () => withSpan('parse', () => JSON.parse('{'))
  await expect(parse()).rejects.toThrow(SyntaxError)
  await expect(withSpan('plain', () => 7)).resolves.toBe(7)
  const telemetry = recordTelemetry()
  await expect(parse()).rejects.toThrow(SyntaxError)
  expect(telemetry.spans()).toMatchObject([{ name: 'parse', status: { code: SpanStatusCode.ERROR } }])
})
