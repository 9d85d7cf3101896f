import { createHash } from 'node:crypto'
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http'
import https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { isKeelsonError, messageOf, type Logger } from '@keelson/core'
import { quote, storageError } from '../errors.js'
import type { StorageSettings } from '../options.js'
import { exchange, type Chunks } from './exchange.js'
import { Signer, type Connection, type S3Request } from './signer.js'
import { parseReply } from './xml.js'

export interface Payload {
  length: number
  hash: string
  /** Called for each try. */
  chunks(): Chunks
}

export interface Call extends S3Request {
  payload?: Payload
  /** Leaves the body of a successful answer to the caller. */
  streams?: boolean
}

export interface Answer {
  status: number
  /** S3's error code. An answer to HEAD has none. */
  code: string | undefined
  isOk: boolean
  headers: IncomingHttpHeaders
  text: string
  response: IncomingMessage
  /** An earlier try may have taken effect. */
  isRepeat: boolean
}

export interface ClientOptions extends Connection {
  tls?: StorageSettings['tls']
  idleTimeoutMs: number
  retryDelaysMs: readonly number[]
  logger: Logger
}

export function textPayload(text: string): Payload {
  const bytes = Buffer.from(text)
  return { length: bytes.length, hash: createHash('sha256').update(bytes).digest('hex'), chunks: () => [bytes] }
}

const emptyHash = textPayload('').hash
const transientCodes = ['InternalError', 'SlowDown', 'RequestTimeout', 'ConditionalRequestConflict', 'OperationAborted']

function isTransient({ status, code = '' }: Answer): boolean {
  return (status >= 500 && status !== 501) || [408, 429, 499].includes(status) || transientCodes.includes(code)
}

const describe = ({ status, code }: Answer): string => `${status}${code ? ` ${code.slice(0, 64)}` : ''}`

/** The error for an answer that the caller has no better name for. S3's own message is left out, as it can quote the access key. */
export function refusal(answer: Answer, bucket: string | undefined): Error {
  const what = `S3 answered ${describe(answer)}${bucket ? ` for the bucket ${quote(bucket)}` : ''}`
  if (answer.status !== 401 && answer.status !== 403) return storageError('REQUEST_REFUSED', what)
  return storageError(
    'ACCESS_DENIED',
    `${what}. Check accessKey, secretKey, their permissions and this machine's clock`,
  )
}

function readText(response: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = ''
    response.setEncoding('utf8').on('data', (chunk: string) => (text += chunk))
    response.on('end', () => resolve(text)).on('error', reject)
  })
}

/** Sends signed requests over its own connections, and repeats those that fail for a passing reason. */
export class S3Client {
  readonly signer: Signer
  readonly #options: ClientOptions
  readonly #agent: http.Agent

  constructor(options: ClientOptions) {
    this.#options = options
    this.signer = new Signer(options)
    const { skipVerify = false, ...pem } = options.tls ?? {}
    const pooling = { keepAlive: true, timeout: 5000 }
    this.#agent =
      options.url.protocol === 'https:'
        ? new https.Agent({ ...pooling, ...pem, rejectUnauthorized: !skipVerify })
        : new http.Agent(pooling)
  }

  async send(call: Call, signal: AbortSignal, delaysMs = this.#options.retryDelaysMs): Promise<Answer> {
    const { url, logger } = this.#options
    for (let tries = 1; ; tries++) {
      let fault: string
      try {
        const answer = await this.#tryInRegion(call, tries > 1, signal)
        if (!isTransient(answer)) return answer
        fault = describe(answer)
      } catch (error) {
        signal.throwIfAborted()
        if (isKeelsonError(error)) throw error
        fault = messageOf(error)
      }
      const delayMs = delaysMs[tries - 1]
      if (delayMs === undefined) {
        throw storageError(
          'UNAVAILABLE',
          `S3 at ${url.host} failed a ${call.method} (${tries === 1 ? 'one try' : `${tries} tries`}): ${fault}`,
        )
      }
      logger.debug({ method: call.method, bucket: call.bucket, fault, tries }, 'Trying an S3 request again')
      await sleep(delayMs * (1 - Math.random() / 2), undefined, { signal })
    }
  }

  /** The status of an unsigned GET. */
  async statusOf(path: string, signal: AbortSignal): Promise<number> {
    const { url, idleTimeoutMs } = this.#options
    const target = {
      protocol: url.protocol,
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: url.port,
      path: path.replace(/^\/?/, '/'),
    }
    const response = await exchange({ ...target, agent: this.#agent }, undefined, idleTimeoutMs, signal)
    await readText(response)
    return response.statusCode ?? 0
  }

  close(): void {
    this.#agent.destroy()
  }

  async #tryInRegion(call: Call, isRepeat: boolean, signal: AbortSignal): Promise<Answer> {
    const signedFor = this.signer.regionOf(call.bucket)
    const answer = await this.#try(call, isRepeat, signal)
    if (answer.isOk) return answer
    const region = answer.headers['x-amz-bucket-region'] ?? parseReply(answer.text).Error?.Region
    if (typeof region !== 'string' || !/^[\w-]+$/.test(region) || region === signedFor) return answer
    this.signer.learnRegion(call.bucket, region)
    return this.#try(call, isRepeat, signal)
  }

  async #try({ payload, streams, ...request }: Call, isRepeat: boolean, signal: AbortSignal): Promise<Answer> {
    const hasBody = request.method === 'PUT' || request.method === 'POST'
    const headers = hasBody ? { ...request.headers, 'content-length': String(payload?.length ?? 0) } : request.headers
    const options = {
      ...(await this.signer.sign({ ...request, headers }, payload?.hash ?? emptyHash)),
      agent: this.#agent,
    }
    const response = await exchange(options, payload?.chunks(), this.#options.idleTimeoutMs, signal)
    const status = response.statusCode ?? 0
    const text = streams && status < 300 ? '' : await readText(response)
    // Completing a multipart upload can fail after its 200 has been sent.
    const code = status >= 300 || request.method === 'POST' ? parseReply(text).Error?.Code : undefined
    return { status, code, isOk: status < 300 && !code, headers: response.headers, text, response, isRepeat }
  }
}
