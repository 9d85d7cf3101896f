import { isIP } from 'node:net'
import { percentEncode } from '../naming/metadata.js'

/** Undefined when the text is more than a scheme, host and port. */
export function parseEndpoint(endpoint: string, useSsl = false): URL | undefined {
  const text = endpoint.includes('://') ? endpoint : `${useSsl ? 'https' : 'http'}://${endpoint}`
  if (!URL.canParse(text)) return undefined
  const url = new URL(text)
  return /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` ? url : undefined
}

export interface Endpoint {
  url: URL
  forcePathStyle?: boolean
}

/** Where a request goes. The path is text, as `URL` would fold the dots of a key. */
export interface Address {
  protocol: string
  /** With its port. */
  host: string
  path: string
}

/** These two stand for every region, each of which has a host of its own. */
const amazonDomains = new Map([
  ['s3.amazonaws.com', 'amazonaws.com'],
  ['s3.cn-north-1.amazonaws.com.cn', 'amazonaws.com.cn'],
])

export const hasIpAddress = ({ hostname }: URL): boolean => isIP(hostname.replace(/^\[|\]$/g, '')) !== 0

export function addressOf(
  { url, forcePathStyle }: Endpoint,
  { bucket, key }: { bucket?: string; key?: string },
  region: string,
): Address {
  const { protocol, hostname, port } = url
  const domain = amazonDomains.get(hostname)
  const isRegional = domain !== undefined && region !== 'us-east-1'
  const suffix = region.startsWith('cn-') ? 'amazonaws.com.cn' : domain
  const host = (isRegional ? `s3.${region}.${suffix}` : hostname) + (port && `:${port}`)
  // A wildcard certificate covers one label, so it does not fit a bucket with a dot.
  const isVirtual = !(forcePathStyle ?? domain === undefined) && !(protocol === 'https:' && bucket?.includes('.'))
  const base = url.pathname.replace(/\/$/, '')
  const object = key === undefined ? '' : `/${key.split('/').map(percentEncode).join('/')}`
  if (bucket === undefined) return { protocol, host, path: `${base}/` }
  return isVirtual
    ? { protocol, host: `${bucket}.${host}`, path: base + (object || '/') }
    : { protocol, host, path: `${base}/${bucket}${object}` }
}
