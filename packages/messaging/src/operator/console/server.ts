import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { dirname, join } from 'node:path'
import { json } from 'node:stream/consumers'
import { errorReply, KeelsonError, messageOf, type ErrorKind } from '@keelson/core'
import type { DeadLetters } from '../dead-letters/index.js'
import { createActions, type Action } from './api.js'

const assets = new Map([
  ['/', { file: 'index.html', type: 'text/html' }],
  ...['console.js', 'broker.js', 'views.js', 'editor.js', 'runs.js'].map(
    (file) => [`/${file}`, { file, type: 'text/javascript' }] as const,
  ),
  ['/console.css', { file: 'console.css', type: 'text/css' }],
])

const securityHeaders = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
}

/** Room for an edited body of 1 MB, escaped. */
const maxBodyBytes = 4 * 1024 * 1024
const progressMs = 200

const refusal = (kind: ErrorKind, message: string): Error =>
  new KeelsonError(message, { code: 'MESSAGING_CONSOLE_REFUSED', kind })
const digest = (text: string): Buffer => createHash('sha256').update(text).digest()

function reply(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  response.writeHead(status, { ...securityHeaders, 'content-type': `${type}; charset=utf-8` }).end(body)
}

/** Another site's page can make a browser call loopback, directly or under a name that it has pointed there. */
function checkSite({ headers: { host = '', origin }, socket }: IncomingMessage): void {
  if (![`127.0.0.1:${socket.localPort}`, `localhost:${socket.localPort}`].includes(host))
    throw refusal('forbidden', 'The Host header is not this console')
  if (origin !== undefined && origin !== `http://${host}`)
    throw refusal('forbidden', 'The request comes from another site')
}

async function readInput(request: IncomingMessage): Promise<unknown> {
  if (!(Number(request.headers['content-length']) <= maxBodyBytes))
    throw refusal('too-large', `The body must declare a length of up to ${maxBodyBytes} bytes`)
  return json(request).catch(() => Promise.reject(refusal('invalid', 'The body is not JSON')))
}

/** Answers in JSON Lines: any number of `progress`, and then `answer`, or `message` for a failure. */
async function perform(action: Action, input: unknown, response: ServerResponse): Promise<void> {
  const left = new AbortController()
  response.on('close', () => left.abort())
  const write = (line: object): void => {
    if (!response.headersSent) response.writeHead(200, { ...securityHeaders, 'content-type': 'application/jsonl' })
    response.write(`${JSON.stringify(line)}\n`)
  }
  let toldAt = -Infinity
  const progress = (count: number): void => {
    if (performance.now() - toldAt < progressMs) return
    toldAt = performance.now()
    write({ progress: count })
  }
  try {
    write({ answer: await action(input, { signal: left.signal, progress }) })
  } catch (error) {
    if (!response.headersSent) throw error
    write({ message: messageOf(error) })
  }
  response.end()
}

/** Serves the page on loopback. The token is in the fragment of `url`, which a browser sends to no one. */
export async function startConsole(
  client: DeadLetters,
  port: number,
  only: readonly string[] = [],
): Promise<{ url: string; close(): Promise<void> }> {
  const actions = await createActions(client, only)
  const token = randomBytes(24).toString('base64url')
  const folder = join(dirname(createRequire(import.meta.url).resolve('@keelson/messaging/package.json')), 'public')
  const running = new Set<Promise<unknown>>()

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    checkSite(request)
    const asset = request.method === 'GET' ? assets.get(request.url ?? '') : undefined
    if (asset) return reply(response, 200, asset.type, await readFile(join(folder, asset.file)))
    if (!timingSafeEqual(digest(request.headers.authorization ?? ''), digest(`Bearer ${token}`))) {
      throw refusal('unauthenticated', 'Open the address that keelson-sb console printed, with its token')
    }
    const action = request.method === 'POST' ? actions.get(request.url ?? '') : undefined
    if (!action) throw refusal('not-found', 'There is nothing here')
    await perform(action, await readInput(request), response)
  }

  const server = createServer((request, response) => {
    const answering: Promise<unknown> = answer(request, response)
      .catch((error: unknown) =>
        reply(
          response,
          errorReply(error, request).status,
          'application/json',
          JSON.stringify({ message: messageOf(error) }),
        ),
      )
      .finally(() => running.delete(answering))
    running.add(answering)
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/#${token}`,
    async close() {
      server.close().closeAllConnections()
      // A replay that was cut off still removes the sources of what it had sent.
      await Promise.all(running)
    },
  }
}
