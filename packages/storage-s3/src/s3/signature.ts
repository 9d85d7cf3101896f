// Amazon's Signature Version 4: https://docs.aws.amazon.com/AmazonS3/latest/API/sig-v4-authenticating-requests.html
// The libraries that offer it derive the signing key again for each request, or bring dozens of packages.
import { createHash, createHmac } from 'node:crypto'
import { percentEncode } from '../naming/metadata.js'
import type { Credentials } from './credentials.js'

export const algorithm = 'AWS4-HMAC-SHA256'

export interface Signable {
  method: string
  /** Already percent-encoded. */
  path: string
  query: Record<string, string>
  /** By lower-case name. */
  headers: Record<string, string>
  payloadHash: string
}

/** A proxy may rewrite these. */
const unsignedHeaders = new Set(['authorization', 'content-length', 'content-type', 'user-agent'])

const hmac = (key: string | Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest()

let lastDate = { second: NaN, text: '' }

/** Such as `20240131T120000Z`. */
export function amzDate(ms: number): string {
  const second = Math.floor(ms / 1000)
  if (second !== lastDate.second) lastDate = { second, text: new Date(ms).toISOString().replace(/[-:]|\.\d+/g, '') }
  return lastDate.text
}

export function queryText(query: Record<string, string>): string {
  return Object.keys(query)
    .sort()
    .map((name) => `${name}=${percentEncode(query[name] ?? '')}`)
    .join('&')
}

export function signedHeaderNames(headers: Record<string, string>): string[] {
  return Object.keys(headers)
    .filter((name) => !unsignedHeaders.has(name))
    .sort()
}

/** What one set of credentials signs with, in one region on one day. */
export class SigningKey {
  /** The access key and the scope, as a request names them. */
  readonly credential: string
  readonly #credentials: Credentials
  readonly #day: string
  readonly #region: string
  readonly #scope: string
  readonly #key: Buffer

  constructor(credentials: Credentials, region: string, date: string) {
    this.#credentials = credentials
    this.#day = date.slice(0, 8)
    this.#region = region
    this.#scope = `${this.#day}/${region}/s3/aws4_request`
    this.credential = `${credentials.accessKeyId}/${this.#scope}`
    this.#key = hmac(hmac(hmac(hmac(`AWS4${credentials.secretAccessKey}`, this.#day), region), 's3'), 'aws4_request')
  }

  fits({ accessKeyId, secretAccessKey }: Credentials, region: string, date: string): boolean {
    const own = this.#credentials
    const isSameKey = accessKeyId === own.accessKeyId && secretAccessKey === own.secretAccessKey
    return isSameKey && region === this.#region && date.startsWith(this.#day)
  }

  signText(text: string): string {
    return createHmac('sha256', this.#key).update(text).digest('hex')
  }

  signRequest({ method, path, query, headers, payloadHash }: Signable, names: readonly string[], date: string): string {
    let lines = ''
    for (const name of names) lines += `${name}:${(headers[name] ?? '').trim().replace(/ {2,}/g, ' ')}\n`
    const canonical = `${method}\n${path}\n${queryText(query)}\n${lines}\n${names.join(';')}\n${payloadHash}`
    const hash = createHash('sha256').update(canonical).digest('hex')
    return this.signText(`${algorithm}\n${date}\n${this.#scope}\n${hash}`)
  }
}
