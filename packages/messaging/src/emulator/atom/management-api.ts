import type { IncomingMessage, ServerResponse } from 'node:http'
import { managementCredits } from '../faults/throttle.js'
import { Refusal, toRefusal } from '../refusal.js'
import type { Service } from '../service.js'
import { authorize } from './authorization.js'
import { findResource, type Entry } from './resources.js'
import { asElement, element, leaf, parseXml } from './xml.js'

const atom = { xmlns: 'http://www.w3.org/2005/Atom' }
const largestBody = 2 ** 20
const largestPage = 100

function writeEntry(entry: Entry, { origin, host }: URL): string {
  const id = `${origin}/${encodeURI(entry.path)}`
  return element(
    'entry',
    atom,
    leaf('id', id),
    leaf('title', entry.path.replace(/^.*\/(Subscriptions|Rules)\//, ''), { type: 'text' }),
    leaf('updated', new Date()),
    element('link', { rel: 'self', href: id }),
    element('content', { type: 'application/xml' }, entry.write(host)),
  )
}

function pagingNumber(url: URL, name: string, fallback: number): number {
  const text = url.searchParams.get(name) ?? String(fallback)
  if (!/^\d+$/.test(text)) throw new Refusal('invalid', `${name} must be a whole number.`)
  return Number(text)
}

function writeFeed(entries: readonly Entry[], url: URL): string {
  const skip = pagingNumber(url, '$skip', 0)
  const end = skip + Math.min(pagingNumber(url, '$top', largestPage) || largestPage, largestPage)
  const next = new URL(url)
  next.searchParams.set('$skip', String(end))
  return element(
    'feed',
    atom,
    leaf('id', url.href),
    leaf('updated', new Date()),
    element('link', { rel: 'self', href: url.href }),
    end < entries.length ? element('link', { rel: 'next', href: next.href }) : '',
    ...entries.slice(skip, end).map((entry) => writeEntry(entry, url)),
  )
}

async function readBody(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of request as AsyncIterable<Buffer>)
    if ((size += chunk.length) <= largestBody) chunks.push(chunk)
  if (size > largestBody) throw new Refusal('too-large', `A request may have at most ${largestBody} bytes.`)
  return Buffer.concat(chunks).toString()
}

function locate(request: IncomingMessage): { url: URL; path: string } {
  try {
    const url = new URL(`${'encrypted' in request.socket ? 'https' : 'http'}://${request.headers.host}${request.url}`)
    return { url, path: decodeURIComponent(url.pathname).replace(/^\/|\/$/g, '') }
  } catch {
    throw new Refusal('invalid', 'The URL is not valid.')
  }
}

async function respond(service: Service, request: IncomingMessage): Promise<[status: number, xml: string]> {
  const body = await readBody(request)
  const { url, path } = locate(request)
  authorize(service, request, path)
  service.throttle.admit('manage', path, managementCredits)
  const resource = findResource(service.namespace, path)
  if (request.method === 'GET') {
    const found = resource.get()
    return [200, Array.isArray(found) ? writeFeed(found, url) : writeEntry(found, url)]
  }
  if (request.method === 'DELETE' && resource.delete) {
    resource.delete()
    return [200, '']
  }
  if (request.method === 'PUT' && resource.create && resource.update) {
    const content = asElement(asElement(parseXml(body).entry).content)
    if (request.headers['if-match']) return [200, writeEntry(resource.update(content), url)]
    return [201, writeEntry(resource.create(content), url)]
  }
  throw new Refusal('unsupported', `The emulator does not support ${request.method} on '/${path}'.`)
}

/** Answers one request of the ATOM API, which the SDKs' administration clients speak. */
export async function serveManagement(
  service: Service,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  // Administration clients always add a query, so an entity may still be called "health".
  if (request.method === 'GET' && request.url === '/health') {
    return void response.writeHead(200, { 'content-type': 'application/json' }).end('{"status":"healthy"}')
  }
  const [status, xml] = await respond(service, request).catch((error: unknown) => {
    if (request.errored) return [400, ''] as const
    const { status, message } = toRefusal(error, service.logger)
    return [status, element('Error', {}, leaf('Code', status), leaf('Detail', message))] as const
  })
  const type = status < 400 ? 'application/atom+xml' : 'application/xml'
  response.writeHead(status, { 'content-type': `${type}; charset=utf-8` }).end(xml)
}
