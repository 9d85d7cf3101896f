import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { listening } from './listening.js'
import { started } from './local.js'

export const s3Error = (code, more = '') => `<Error><Code>${code}</Code>${more}</Error>`

/** A server that answers as `answer` says, once it has the request's body. */
export async function scripted(answer, options = {}) {
  const requests = []
  const busy = new Set()
  const server = createServer((request, response) => {
    if (request.method === 'PUT') response.setHeader('etag', '"e"')
    busy.add(response.on('close', () => busy.delete(response)))
    const respond = (body) => answer(response, requests.push({ ...request, headers: request.headers, body }), request)
    buffer(request).then(respond, () => {})
  })
  const settings = { endpoint: await listening(server), accessKey: 'the-access-key', secretKey: 'the-secret-key' }
  const storage = await started({ ...settings, createBuckets: false, retryDelaysMs: [1, 1], ...options })
  return { storage, requests, busy }
}
