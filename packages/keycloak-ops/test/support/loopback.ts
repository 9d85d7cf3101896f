import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** Serves until the test ends. `answer(request, body)` gives `{ status, headers, body }`. With `tls`, it speaks https. */
export async function serve(answer, tls?) {
  const respond = async (request, response) => {
    const { status = 200, headers = {}, body = '' } = await answer(request, await text(request))
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body))
  }
  const listener = (request, response) => void respond(request, response)
  const server = tls ? createTlsServer(tls, listener) : createServer(listener)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const stop = () => server.close().closeAllConnections()
  onTestFinished(stop)
  const { port } = server.address() as AddressInfo
  return { port, url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, stop }
}
