import type { RequestOptions } from 'node:http'
import { percentEncode } from '../naming/metadata.js'
import { addressOf } from './endpoint.js'

export interface Connection {
  url: URL
  accessKey: string
  secretKey: string
  sessionToken: string | undefined
  region: string | undefined
}

export interface S3Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE'
  /** With its prefix. */
  bucket?: string
  key?: string
  query?: Record<string, string>
  headers?: Record<string, string>
}

let signing: Promise<typeof import('minio/dist/esm/signing.mjs')> | undefined

/** Local disk never needs minio, so it loads with the first request. */
const loadSigning = (): NonNullable<typeof signing> => (signing ??= import('minio/dist/esm/signing.mjs'))

/**
 * minio signs requests, but does not send them: its own calls take no signal, hang on a failed source, resume another
 * writer's multipart upload and lose the HTTP status. This uses its internals, so its version is pinned.
 */
export class Signer {
  readonly #connection: Connection
  readonly #regions = new Map<string | undefined, string>()

  constructor(connection: Connection) {
    this.#connection = connection
  }

  regionOf(bucket: string | undefined): string {
    return this.#regions.get(bucket) ?? (this.#connection.region || 'us-east-1')
  }

  learnRegion(bucket: string | undefined, region: string): void {
    this.#regions.set(bucket, region)
  }

  async sign(call: S3Request, payloadHash: string): Promise<RequestOptions> {
    const { signV4 } = await loadSigning()
    const { accessKey, secretKey, sessionToken } = this.#connection
    const request = this.#address(call)
    const now = new Date()
    request.headers['x-amz-date'] = now.toISOString().replace(/[-:]|\.\d+/g, '')
    request.headers['x-amz-content-sha256'] = payloadHash
    if (sessionToken) request.headers['x-amz-security-token'] = sessionToken
    request.headers.authorization = signV4(request, accessKey, secretKey, this.regionOf(call.bucket), now, payloadHash)
    const { hostname, port } = new URL(`${request.protocol}//${request.headers.host}`)
    return { ...request, host: hostname.replace(/^\[|\]$/g, ''), port }
  }

  async presign(call: S3Request, seconds: number): Promise<string> {
    const { presignSignatureV4 } = await loadSigning()
    const { accessKey, secretKey, sessionToken } = this.#connection
    const region = this.regionOf(call.bucket)
    return presignSignatureV4(this.#address(call), accessKey, secretKey, sessionToken, region, new Date(), seconds)
  }

  #address(call: S3Request): { protocol: string; method: string; path: string; headers: Record<string, string> } {
    const { protocol, host, path } = addressOf(this.#connection, call, this.regionOf(call.bucket))
    const search = Object.entries(call.query ?? {}).map(([name, value]) => `${name}=${percentEncode(value)}`)
    const target = search.length > 0 ? `${path}?${search.join('&')}` : path
    return { protocol, method: call.method, path: target, headers: { ...call.headers, host } }
  }
}
