import type { RequestOptions } from 'node:http'
import { percentEncode } from '../naming/metadata.js'
import type { Credentials } from './credentials.js'
import { addressOf, type Address, type Endpoint } from './endpoint.js'

export interface Connection extends Endpoint {
  /** Where browsers reach the store. */
  publicUrl?: URL
  region?: string
}

export interface S3Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE'
  /** The real bucket. */
  bucket?: string
  key?: string
  query?: Record<string, string>
  headers?: Record<string, string>
  /** Where a redirect sent the request. */
  address?: Address
}

export interface Form {
  bucket: string
  fields: Record<string, string>
  maxBytes: number
  expiresInSeconds: number
}

let signing: Promise<typeof import('minio/dist/esm/signing.mjs')> | undefined

/** Local disk never needs minio, so it loads with the first request. */
const loadSigning = (): NonNullable<typeof signing> => (signing ??= import('minio/dist/esm/signing.mjs'))

const amzDate = (date: Date): string => date.toISOString().replace(/[-:]|\.\d+/g, '')

/**
 * minio signs requests, but does not send them: its own calls take no signal, hang on a failed source, resume another
 * writer's multipart upload and lose the HTTP status. This uses its internals, so its version is pinned.
 */
export class Signer {
  /** How far the server's clock is ahead of this machine's. */
  clockOffsetMs = 0
  readonly #connection: Connection
  readonly #public: Endpoint
  readonly #regions = new Map<string | undefined, string>()

  constructor({ url, publicUrl = url, forcePathStyle, region }: Connection) {
    this.#connection = { url, forcePathStyle, region }
    this.#public = { url: publicUrl, forcePathStyle }
  }

  now(): number {
    return Date.now() + this.clockOffsetMs
  }

  regionOf(bucket: string | undefined): string {
    return this.#regions.get(bucket) ?? (this.#connection.region || 'us-east-1')
  }

  learnRegion(bucket: string | undefined, region: string): void {
    this.#regions.set(bucket, region)
  }

  async sign(call: S3Request, payloadHash: string, credentials: Credentials): Promise<RequestOptions> {
    const { signV4 } = await loadSigning()
    const { accessKeyId, secretAccessKey, sessionToken } = credentials
    const request = this.#address(this.#connection, call)
    const [now, region] = [new Date(this.now()), this.regionOf(call.bucket)]
    request.headers['x-amz-date'] = amzDate(now)
    request.headers['x-amz-content-sha256'] = payloadHash
    if (sessionToken) request.headers['x-amz-security-token'] = sessionToken
    request.headers.authorization = signV4(request, accessKeyId, secretAccessKey, region, now, payloadHash)
    const { hostname, port } = new URL(`${request.protocol}//${request.headers.host}`)
    return { ...request, host: hostname.replace(/^\[|\]$/g, ''), port }
  }

  async presign(call: S3Request, seconds: number, credentials: Credentials): Promise<string> {
    const { presignSignatureV4 } = await loadSigning()
    const { accessKeyId, secretAccessKey, sessionToken } = credentials
    const [request, region, now] = [this.#address(this.#public, call), this.regionOf(call.bucket), new Date(this.now())]
    return presignSignatureV4(request, accessKeyId, secretAccessKey, sessionToken, region, now, seconds)
  }

  /** Only a form's policy can state a range of sizes. It also fixes every field. */
  async presignForm(form: Form, credentials: Credentials): Promise<{ url: string; fields: Record<string, string> }> {
    const { postPresignSignatureV4 } = await loadSigning()
    const { accessKeyId, secretAccessKey, sessionToken } = credentials
    const { bucket, maxBytes, expiresInSeconds } = form
    const [now, region] = [new Date(this.now()), this.regionOf(bucket)]
    const fields = {
      ...form.fields,
      'x-amz-algorithm': 'AWS4-HMAC-SHA256',
      'x-amz-credential': `${accessKeyId}/${amzDate(now).slice(0, 8)}/${region}/s3/aws4_request`,
      'x-amz-date': amzDate(now),
      ...(sessionToken && { 'x-amz-security-token': sessionToken }),
    }
    const conditions = [
      ...Object.entries({ bucket, ...fields }).map(([name, value]) => ['eq', `$${name}`, value]),
      ['content-length-range', 0, maxBytes],
    ]
    const expiration = new Date(now.getTime() + expiresInSeconds * 1000)
    const policy = Buffer.from(JSON.stringify({ expiration, conditions })).toString('base64')
    const signature = postPresignSignatureV4(region, now, secretAccessKey, policy)
    const { protocol, host, path } = addressOf(this.#public, { bucket }, region)
    return { url: `${protocol}//${host}${path}`, fields: { ...fields, policy, 'x-amz-signature': signature } }
  }

  #address(
    endpoint: Endpoint,
    call: S3Request,
  ): { protocol: string; method: string; path: string; headers: Record<string, string> } {
    const { protocol, host, path } = call.address ?? addressOf(endpoint, call, this.regionOf(call.bucket))
    const search = Object.entries(call.query ?? {}).map(([name, value]) => `${name}=${percentEncode(value)}`)
    const target = search.length > 0 ? `${path}?${search.join('&')}` : path
    return { protocol, method: call.method, path: target, headers: { ...call.headers, host } }
  }
}
