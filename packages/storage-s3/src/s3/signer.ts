import type { RequestOptions } from 'node:http'
import { Client } from 'minio'
import { signV4 } from 'minio/dist/esm/signing.mjs'
import { percentEncode } from '../naming/metadata.js'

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

/**
 * minio addresses and signs requests, but does not send them: its own calls take no signal, hang on a failed source,
 * resume another writer's multipart upload and lose the HTTP status. This uses its internals, so its version is pinned.
 */
export class Signer extends Client {
  readonly #connection: Connection
  readonly #regions = new Map<string | undefined, string>()

  constructor(connection: Connection) {
    const { url, accessKey, secretKey, sessionToken } = connection
    const endPoint = url.hostname.replace(/^\[|\]$/g, '')
    super({ endPoint, port: Number(url.port), useSSL: url.protocol === 'https:', accessKey, secretKey, sessionToken })
    this.#connection = connection
  }

  regionOf(bucket: string | undefined): string {
    return this.#regions.get(bucket) ?? (this.#connection.region || 'us-east-1')
  }

  learnRegion(bucket: string | undefined, region: string): void {
    this.#regions.set(bucket, region)
  }

  override async getBucketRegionAsync(bucket: string): Promise<string> {
    return this.regionOf(bucket)
  }

  sign({ method, bucket, key, query = {}, headers }: S3Request, payloadHash: string): RequestOptions {
    const { accessKey, secretKey, sessionToken } = this.#connection
    const region = this.regionOf(bucket)
    const search = Object.entries(query).map(([name, value]) => `${name}=${percentEncode(value)}`)
    const request = this.getRequestOptions({
      method,
      bucketName: bucket,
      objectName: key,
      query: search.join('&'),
      headers,
      region,
    })
    const now = new Date()
    request.headers['x-amz-date'] = now.toISOString().replace(/[-:]|\.\d+/g, '')
    request.headers['x-amz-content-sha256'] = payloadHash
    if (sessionToken) request.headers['x-amz-security-token'] = sessionToken
    request.headers.authorization = signV4(request, accessKey, secretKey, region, now, payloadHash)
    return request
  }
}
