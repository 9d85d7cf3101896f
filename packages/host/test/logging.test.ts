import { Writable } from 'node:stream'
import { withSpan } from '@keelson/core'
import { SpanKind } from '@opentelemetry/api'
import { pino } from 'pino'
import { expect, test } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { startTestHost } from './support/host.js'

const processing = (id) => ({ kind: SpanKind.CONSUMER, attributes: { 'messaging.message.id': id } })

test('lines within a message carry its id, with or without an SDK, and lines outside carry none', async () => {
  const { host, logs } = await startTestHost()
  const handle = () => new Promise(setImmediate).then(() => host.logger.info({}, 'Inside'))
  await Promise.all([withSpan('process', processing('a'), handle), withSpan('process', processing('b'), handle)])
  const telemetry = recordTelemetry()
  await withSpan('process', processing('c'), handle)
  host.logger.info({}, 'Outside')
  const { traceId, spanId } = telemetry.spans()[0].spanContext()
  expect(logs.map(({ level: _level, message: _message, ...ids }) => ids)).toEqual([
    { messageId: 'a' },
    { messageId: 'b' },
    { messageId: 'c', trace_id: traceId, span_id: spanId },
    {},
  ])
})

test("a pino that was passed in keeps its level, its children and pino's other ways to call it", async () => {
  const lines = []
  const own = pino(new Writable({ write: (line, _encoding, done) => (lines.push(JSON.parse(line)), done()) }))
  const { logger } = (await startTestHost(undefined, { logger: own })).host
  logger.level = 'trace'
  await withSpan('process', processing('a'), () => {
    logger.child({ part: 1 }).trace('%d left', 2)
    logger.error(new Error('broken'))
  })
  expect(own.level).toBe('trace')
  expect(lines).toMatchObject([
    { messageId: 'a', part: 1, msg: '2 left' },
    { messageId: 'a', msg: 'broken', err: { message: 'broken' } },
  ])
})
