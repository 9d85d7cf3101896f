import { createServer } from 'node:http'
import { PassThrough, Readable } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'
import multipart from '@fastify/multipart'
import busboy from 'busboy'
import express from 'express'
import Fastify from 'fastify'
import multer from 'multer'
import { describe, expect, onTestFinished, test } from 'vitest'
import { listening } from './support/listening.js'
import { onDisk } from './support/local.js'
import { collect, inChunks, MiB, noise, sha256 } from './support/samples.js'

const authorize = () => setTimeout(5, true)
const open = async (maxBytes) => (await onDisk({ buckets: { docs: { accept: 'any', maxBytes } }, authorize })).storage
const outcome = (putting) =>
  putting.then(
    ({ filename, hash }) => `${filename} ${hash}`,
    ({ code }) => code ?? 'failed',
  )

/** The recipes of the manual. Each serves a form, and answers with the outcome of each file. */
const recipes = {
  async '@fastify/multipart'(storage, fileSize, outcomes = []) {
    const app = Fastify({ forceCloseConnections: true })
    onTestFinished(() => app.close())
    await app.register(multipart, fileSize ? { limits: { fileSize }, throwFileSizeLimit: false } : {})
    app.post('/', async (request) => {
      for await (const { file, filename, mimetype } of request.files())
        outcomes.push(await outcome(storage.put('docs', file, { filename, contentType: mimetype })))
      return outcomes
    })
    return app.listen({ host: '127.0.0.1', port: 0 })
  },
  async busboy(storage, fileSize, outcomes = []) {
    const server = createServer((request, response) => {
      const puts = []
      const form = busboy({ headers: request.headers, defParamCharset: 'utf8', limits: { fileSize } })
      form.on('file', (_, file, { filename }) => puts.push(outcome(storage.put('docs', file, { filename }))))
      form.on('error', () => {})
      form.on(
        'close',
        () => void Promise.all(puts).then((all) => (outcomes.push(...all), response.end(JSON.stringify(all)))),
      )
      request.on('error', (error) => form.destroy(error)).pipe(form)
    })
    return `http://${await listening(server)}`
  },
  async multer(storage) {
    const engine = {
      _handleFile: (_, { stream, originalname: filename }, done) =>
        void outcome(storage.put('docs', stream, { filename })).then((result) => done(null, { result })),
      _removeFile: (_, __, done) => done(null),
    }
    const app = express().post('/', multer({ storage: engine, defParamCharset: 'utf8' }).any(), (request, response) =>
      response.json(request.files.map(({ result }) => result)),
    )
    return `http://${await listening(createServer(app))}`
  },
  async FormData(storage) {
    const server = createServer((incoming, response) => void answer(incoming, response))
    async function answer(incoming, response) {
      const form = await new Response(Readable.toWeb(incoming), { headers: incoming.headers }).formData()
      response.end(
        JSON.stringify(await Promise.all(form.getAll('file').map((file) => outcome(storage.put('docs', file))))),
      )
    }
    return `http://${await listening(server)}`
  },
}

function formOf(...files) {
  const form = new FormData()
  for (const bytes of files) form.append('file', new File([bytes], 'Prüfung.pdf'))
  return form
}
const send = async (url, ...files) => (await fetch(url, { method: 'POST', body: formOf(...files) })).json()
const [large, small] = [noise(3 * MiB), noise(200_000)]
const stored = (bytes) => `Prüfung.pdf ${sha256(bytes)}`

test.each(Object.keys(recipes))(
  'with %s, a refused file costs neither the answer nor the later files',
  async (name) => {
    const url = await recipes[name](await open(2 * MiB), 20 * MiB)
    expect(await send(url, large, small, '')).toEqual(['STORAGE_TOO_LARGE', stored(small), stored('')])
  },
)

describe.each(['@fastify/multipart', 'busboy'])('%s', (name) => {
  test('a file that the parser cut off is refused', async () => {
    const storage = await open()
    expect(await send(await recipes[name](storage, MiB), large, small)).toEqual(['STORAGE_TOO_LARGE', stored(small)])
    expect(await collect(storage.list('docs'))).toHaveLength(1)
  })

  test.each([1000, 100_000])('a form that ends %i bytes into a file stores nothing', async (length) => {
    const [storage, outcomes, form] = [await open(), [], new Response(formOf(small))]
    const body = (await form.arrayBuffer()).slice(0, length)
    await (
      await fetch(await recipes[name](storage, MiB, outcomes), { method: 'POST', headers: form.headers, body })
    ).text()
    expect(outcomes.join()).not.toContain('Prüfung')
    expect(await collect(storage.list('docs'))).toEqual([])
  })
})

test("Fastify's default limit stores nothing", async () => {
  const [storage, outcomes] = [await open(), []]
  await send(await recipes['@fastify/multipart'](storage, undefined, outcomes), large)
  expect([outcomes, await collect(storage.list('docs'))]).toEqual([['STORAGE_TOO_LARGE'], []])
})

test('a stream that something else listens to loses nothing while authorize runs', async () => {
  const storage = await open()
  let counted = 0
  const listened = Readable.from(inChunks(small, 1000)).on('data', (chunk) => (counted += chunk.length))
  expect([(await storage.put('docs', listened)).hash, counted]).toEqual([sha256(small), small.length])
  const piped = Readable.from(inChunks(small, 1000))
  piped.pipe(new PassThrough().resume())
  expect((await storage.put('docs', piped)).hash).toBe(sha256(small))
})

test('a stream that has already lost bytes, or that only emits its error, is refused', async () => {
  const storage = await open()
  const leaking = new PassThrough().resume()
  leaking.write('gone')
  await setImmediate()
  await expect(storage.put('docs', leaking)).rejects.toThrow('first bytes are gone')
  const failing = new PassThrough()
  const putting = storage.put('docs', failing)
  failing.end('half').emit('error', new Error('cut'))
  await expect(putting).rejects.toThrow('cut')
})
