import { runInNewContext } from 'node:vm'
import { expect, test, vi } from 'vitest'
import { z } from 'zod'
import {
  checkOptions,
  codeOf,
  ConflictError,
  errorReply,
  errorResponse,
  isError,
  isKeelsonError,
  KeelsonError,
  messageOf,
  nearestName,
  NotFoundError,
  requestState,
  shareRequestState,
  ValidationError,
} from '@keelson/core'

test.each([
  ['invalid', 422],
  ['unauthenticated', 401],
  ['forbidden', 403],
  ['not-found', 404],
  ['conflict', 409],
  ['too-large', 413],
  ['rate-limited', 429],
  ['unavailable', 503],
  ['internal', 500],
] as const)('the kind %s answers %i', (kind, status) => {
  expect(errorReply(new KeelsonError('x', { code: 'X', kind }), {})).toMatchObject({ status, body: { code: 'X' } })
})

test('an error from a second copy of the package is recognised, and a look-alike is not', async () => {
  vi.resetModules()
  const copy = await import('../src/errors.js')
  const error = new copy.ConflictError('taken')
  expect(error).not.toBeInstanceOf(ConflictError)
  expect(isKeelsonError(error)).toBe(true)
  expect(isKeelsonError({ code: 'CONFLICT', kind: 'conflict' })).toBe(false)
})

test('the reply carries the message, the request id and the field errors', async () => {
  const [node, request] = [{}, new Request('http://localhost/')]
  requestState(node).requestId = 'r1'
  shareRequestState(node, request)
  const fields = [{ field: 'email', validationMessage: 'is missing' }]
  expect(await errorResponse(new ValidationError('Bad order', fields), request).json()).toEqual({
    timestamp: expect.stringMatching(/Z$/),
    message: 'Bad order',
    requestId: 'r1',
    code: 'VALIDATION_FAILED',
    validationErrors: fields,
  })
  expect(errorReply(new NotFoundError('Order', 42), {}).body.message).toBe("Could not find Order with id '42'")
})

test("a dependency's 401 and a server fault's message stay with us", () => {
  const foreign = Object.assign(new Error('bad key'), { status: 401 })
  expect(errorReply(foreign, {})).toMatchObject({ status: 500, body: { message: 'Internal Server Error' } })
  const options = { code: 'DOWN', kind: 'unavailable' } as const
  expect(errorReply(new KeelsonError('db-7 is down', options), {}).body.message).toBe('Service Unavailable')
  expect(errorReply(new KeelsonError('Back at 5', { ...options, expose: true }), {}).body.message).toBe('Back at 5')
})

test('anything thrown has a message', () => {
  expect(messageOf(new AggregateError([new Error('a'), 'b']))).toBe('a; b')
  expect(messageOf(Object.create(null))).toBe('an error that cannot be printed')
})

test('options are refused with every fault', () => {
  const schema = z.strictObject({ retry: z.object({ delayMs: z.number() }), port: z.number().default(1) })
  expect(checkOptions('f', schema, { retry: { delayMs: 5 } })).toEqual({ retry: { delayMs: 5 }, port: 1 })
  expect(() => checkOptions('f', schema, { retry: {}, prot: 2 })).toThrow(/for f: retry\.delayMs: .*; .*"prot"/)
})

test('a misspelt name finds its nearest, and an unrelated one finds none', () => {
  const known = ['accessKey', 'secretKey', 'port']
  expect(['ACESSKEY', 'prot', 'region'].map((name) => nearestName(name, known))).toEqual([
    'accessKey',
    'port',
    undefined,
  ])
})

test('an error of another realm is an error, with its code and its inner messages', () => {
  const foreign = runInNewContext("Object.assign(new AggregateError([new Error('refused')]), { code: 'ECONNREFUSED' })")
  expect(foreign).not.toBeInstanceOf(Error)
  expect([isError(foreign), codeOf(foreign), messageOf(foreign)]).toEqual([true, 'ECONNREFUSED', 'refused'])
  expect([AbortSignal.abort().reason, { message: 'text' }, null].map(isError)).toEqual([true, false, false])
  expect([{ code: 14 }, 'ENOENT', undefined].map(codeOf)).toEqual([undefined, undefined, undefined])
})
