import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { authError } from '../errors.js'
import { headerOf, type Incoming } from './incoming.js'

/** Where a guard looks for the token when there is no `Authorization: Bearer` header, in the order listed here. */
export interface TokenPlaces {
  /** Takes it from a handshake made by `new WebSocket(url, ['bearer', token])`. */
  webSocketProtocol?: boolean
  /** The name of a query parameter, for `EventSource`. A URL ends up in access logs, so prefer the other places. */
  query?: string
  /** The name of a cookie. A write or a WebSocket handshake that another origin makes with it gets 403. */
  cookie?: string
  /** Other origins that may use the cookie for writes and WebSockets, such as `https://app.example.com`. */
  trustedOrigins?: readonly string[]
}

const originSchema = z
  .string()
  .refine(
    (origin) => URL.canParse(origin) && new URL(origin).origin === origin,
    'must be an origin with no path, such as https://app.example.com',
  )

const placesSchema = z.strictObject({
  webSocketProtocol: z.boolean().optional(),
  query: z.string().min(1).optional(),
  cookie: z
    .string()
    .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be the name of a cookie')
    .optional(),
  trustedOrigins: z.array(originSchema).default([]),
})

function fromProtocols(request: Incoming): string[] {
  const offered = (headerOf(request, 'sec-websocket-protocol') ?? '').split(',').map((one) => one.trim())
  return offered.filter((_one, index) => offered[index - 1] === 'bearer')
}

function fromQuery({ url = '' }: Incoming, name: string): string[] {
  const at = url.indexOf('?')
  return at < 0 ? [] : new URLSearchParams(url.slice(at)).getAll(name).filter(Boolean)
}

function fromCookie(request: Incoming, name: string): string[] {
  return (headerOf(request, 'cookie') ?? '')
    .split(';')
    .map((pair) => pair.trim())
    .filter((pair) => pair.startsWith(`${name}=`))
    .map((pair) => pair.slice(name.length + 1).replace(/^"(.*)"$/, '$1'))
    .filter(Boolean)
}

function hostOf(request: Incoming): string | undefined {
  const { url = '' } = request
  const named = headerOf(request, 'host') ?? headerOf(request, ':authority')
  return named ?? (URL.canParse(url) ? new URL(url).host : undefined)
}

/** A browser attaches a cookie to whatever any page sends. It also says where that page is from, and other clients say nothing. */
function isCrossOriginWrite(request: Incoming, trustedOrigins: readonly string[]): boolean {
  const isRead = ['GET', 'HEAD', 'OPTIONS'].includes(request.method ?? '') && headerOf(request, 'upgrade') === undefined
  const origin = headerOf(request, 'origin')
  if (isRead || (origin !== undefined && trustedOrigins.includes(origin))) return false
  const site = headerOf(request, 'sec-fetch-site')
  if (site !== undefined) return site !== 'same-origin' && site !== 'none'
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === hostOf(request))
}

/** Gives the function that finds a request's token, in the form of an `Authorization` header. */
export function tokenReader(places: TokenPlaces = {}): (request: Incoming) => string | undefined {
  const { webSocketProtocol, query, cookie, trustedOrigins } = checkOptions('a guard', placesSchema, places)
  if (!webSocketProtocol && !query && !cookie) return (request) => headerOf(request, 'authorization')
  return (request) => {
    const header = headerOf(request, 'authorization')
    if (header !== undefined && /^bearer(?: |$)/i.test(header)) return header
    let tokens = webSocketProtocol ? fromProtocols(request) : []
    if (tokens.length === 0 && query) tokens = fromQuery(request, query)
    if (tokens.length === 0 && cookie) {
      tokens = fromCookie(request, cookie)
      if (tokens.length > 0 && isCrossOriginWrite(request, trustedOrigins)) {
        throw authError('CROSS_ORIGIN', "A page of another origin may not use this service's cookie")
      }
    }
    // A sibling domain can plant a second cookie of the same name. Joined, several tokens are refused as malformed.
    return tokens.length === 0 ? undefined : `Bearer ${[...new Set(tokens)].join(' ')}`
  }
}
