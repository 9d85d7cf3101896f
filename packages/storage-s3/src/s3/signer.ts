import type { RequestOptions } from 'node:http'
import type { Credentials } from './credentials.js'
import { addressOf, type Address, type Endpoint } from './endpoint.js'
import { algorithm, amzDate, queryText, signedHeaderNames, SigningKey } from './signature.js'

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

/** Addresses and signs requests, links and forms, for each bucket's region and by the server's clock. */
export class Signer {
  /** How far the server's clock is ahead of this machine's. */
  clockOffsetMs = 0
  readonly #connection: Connection
  readonly #public: Endpoint
  readonly #regions = new Map<string | undefined, string>()
  #lastKey: SigningKey | undefined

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

  sign(call: S3Request, payloadHash: string, credentials: Credentials): RequestOptions {
    const { method, query = {} } = call
    const [date, region] = [amzDate(this.now()), this.regionOf(call.bucket)]
    const { protocol, host, path } = call.address ?? addressOf(this.#connection, call, region)
    const headers: Record<string, string> = { host, 'x-amz-date': date, 'x-amz-content-sha256': payloadHash }
    for (const [name, value] of Object.entries(call.headers ?? {})) headers[name.toLowerCase()] = value
    if (credentials.sessionToken) headers['x-amz-security-token'] = credentials.sessionToken
    const key = this.#keyFor(credentials, region, date)
    const names = signedHeaderNames(headers)
    const signature = key.signRequest({ method, path, query, headers, payloadHash }, names, date)
    headers.authorization = `${algorithm} Credential=${key.credential}, SignedHeaders=${names.join(';')}, Signature=${signature}`
    const [, hostname, port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(host) ?? []
    const search = queryText(query)
    return { protocol, host: hostname, port, method, path: search ? `${path}?${search}` : path, headers }
  }

  presign(call: S3Request, seconds: number, credentials: Credentials): string {
    const [date, region] = [amzDate(this.now()), this.regionOf(call.bucket)]
    const { protocol, host, path } = addressOf(this.#public, call, region)
    const key = this.#keyFor(credentials, region, date)
    const headers = { host }
    const names = signedHeaderNames(headers)
    const query = {
      ...call.query,
      'X-Amz-Algorithm': algorithm,
      'X-Amz-Credential': key.credential,
      'X-Amz-Date': date,
      'X-Amz-Expires': String(seconds),
      'X-Amz-SignedHeaders': names.join(';'),
      ...(credentials.sessionToken && { 'X-Amz-Security-Token': credentials.sessionToken }),
    }
    const request = { method: call.method, path, query, headers, payloadHash: 'UNSIGNED-PAYLOAD' }
    return `${protocol}//${host}${path}?${queryText(query)}&X-Amz-Signature=${key.signRequest(request, names, date)}`
  }

  /** Only a form's policy can state a range of sizes. It also fixes every field. */
  presignForm(form: Form, credentials: Credentials): { url: string; fields: Record<string, string> } {
    const { bucket, maxBytes, expiresInSeconds } = form
    const [now, region] = [this.now(), this.regionOf(bucket)]
    const key = this.#keyFor(credentials, region, amzDate(now))
    const fields = {
      ...form.fields,
      'x-amz-algorithm': algorithm,
      'x-amz-credential': key.credential,
      'x-amz-date': amzDate(now),
      ...(credentials.sessionToken && { 'x-amz-security-token': credentials.sessionToken }),
    }
    const conditions = [
      ...Object.entries({ bucket, ...fields }).map(([name, value]) => ['eq', `$${name}`, value]),
      ['content-length-range', 0, maxBytes],
    ]
    const expiration = new Date(now + expiresInSeconds * 1000)
    const policy = Buffer.from(JSON.stringify({ expiration, conditions })).toString('base64')
    const { protocol, host, path } = addressOf(this.#public, { bucket }, region)
    return {
      url: `${protocol}//${host}${path}`,
      fields: { ...fields, policy, 'x-amz-signature': key.signText(policy) },
    }
  }

  #keyFor(credentials: Credentials, region: string, date: string): SigningKey {
    if (!this.#lastKey?.fits(credentials, region, date)) this.#lastKey = new SigningKey(credentials, region, date)
    return this.#lastKey
  }
}
