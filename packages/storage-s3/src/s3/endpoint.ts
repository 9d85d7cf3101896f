import { isIP } from 'node:net'
import { percentEncode } from '../naming/metadata.js'

/** Undefined when the text is more than a scheme, host, port and path. */
export function parseEndpoint(endpoint: string, useSsl = false): URL | undefined {
  const text = endpoint.includes('://') ? endpoint : `${useSsl ? 'https' : 'http'}://${endpoint}`
  if (!URL.canParse(text)) return undefined
  const url = new URL(text)
  return /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname ? url : undefined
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

const hasIpAddress = ({ hostname }: URL): boolean => isIP(hostname.replace(/^\[|\]$/g, '')) !== 0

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
  // A wildcard certificate covers one label, so it does not fit a bucket with a dot. Older names fit no host.
  const canBeVirtual = !(protocol === 'https:' ? /[.A-Z_]/ : /[A-Z_]/).test(bucket ?? '')
  const isVirtual = !(forcePathStyle ?? domain === undefined) && canBeVirtual && !hasIpAddress(url)
  const base = url.pathname.replace(/\/$/, '')
  const object = key === undefined ? '' : `/${key.split('/').map(percentEncode).join('/')}`
  if (bucket === undefined) return { protocol, host, path: `${base}/` }
  return isVirtual
    ? { protocol, host: `${bucket}.${host}`, path: base + (object || '/') }
    : { protocol, host, path: `${base}/${bucket}${object}` }
}

/** Undefined for a redirect that would take the file and the session token to another service, or out of TLS. */
export function redirectedAddress(endpoint: URL, location: string | undefined): Address | undefined {
  if (!location || !URL.canParse(location)) return undefined
  const { protocol, hostname, host, pathname } = new URL(location)
  const isAmazonS3 = (name: string): boolean => /(^|\.)s3([.-][\w.-]+)?\.amazonaws\.com(\.cn)?$/.test(name)
  const isSameService =
    `.${hostname}`.endsWith(`.${endpoint.hostname}`) || (isAmazonS3(hostname) && isAmazonS3(endpoint.hostname))
  return protocol === endpoint.protocol && isSameService ? { protocol, host, path: pathname } : undefined
}
