import assert from 'node:assert/strict'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

export const findOrder: Scene = async ({ run }) => {
  const { url } = await serve((request, response) => response.writeHead(request.url === '/1' ? 200 : 404).end('{}'))
  const sample = await run({}, { 'https://orders.example.com': url })
  assert.deepEqual(await sample.findOrder('1'), {})
  await assert.rejects(sample.findOrder('2'), { code: 'NOT_FOUND' })
}
