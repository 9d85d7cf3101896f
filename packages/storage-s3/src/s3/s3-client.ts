import http from 'node:http'
import https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { isKeelsonError, messageOf, type Logger } from '@keelson/core'
import { storageError } from '../errors.js'
import type { StorageSettings } from '../options.js'
import { describe, isTransient, refusesCredentials, regionIn, withDetails, type Answer } from './answer.js'
import { CredentialCache, type CredentialProvider, type Credentials } from './credentials.js'
import { redirectedAddress } from './endpoint.js'
import { exchange, readText } from './exchange.js'
import type { Payload } from './payload.js'
import { Signer, type Connection, type S3Request } from './signer.js'
import { parseReply } from './xml.js'

export interface Call extends S3Request {
  payload?: Payload
  /** Leaves the body of a successful answer to the caller. */
  streams?: boolean
  /** Picks what shows that the request took effect. A good status without it counts as a passing fault. */
  proof?: (answer: Pick<Answer, 'status' | 'headers' | 'reply'>) => unknown
}

export interface ClientOptions extends Connection {
  credentials: CredentialProvider
  tls?: StorageSettings['tls']
  timeoutMs: number
  idleTimeoutMs: number
  retryDelaysMs: readonly number[]
  logger: Logger
}

const emptyHash = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855'
const mostCorrections = 4
const toleratedSkewMs = 240_000
const longestRetryAfterMs = 20_000

function retryAfterMs(answer: Answer | undefined): number {
  return Math.min(Number(answer?.headers['retry-after']) * 1000 || 0, longestRetryAfterMs)
}

/**
 * Sends signed requests over its own connections, and repeats those that fail for a passing reason. minio's client would
 * not do: its calls take no signal, hang on a failed source, resume another writer's upload and lose the HTTP status.
 */
export class S3Client {
  readonly signer: Signer
  readonly credentials: CredentialCache
  readonly #options: ClientOptions
  readonly #agent: http.Agent

  constructor(options: ClientOptions) {
    this.#options = options
    this.signer = new Signer(options)
    this.credentials = new CredentialCache(options.credentials, options, () => this.signer.now())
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
      let answer: Answer | undefined
      try {
        answer = await this.#tryAndCorrect(call, tries > 1, signal)
        if (!isTransient(answer)) return answer
        fault = describe(answer)
      } catch (error) {
        signal.throwIfAborted()
        if (isKeelsonError(error)) throw error
        fault = messageOf(error)
      }
      const delayMs = delaysMs[tries - 1]
      if (delayMs === undefined) {
        const error = storageError(
          'UNAVAILABLE',
          `S3 at ${url.host} failed a ${call.method} (${tries === 1 ? 'one try' : `${tries} tries`}): ${fault}`,
        )
        throw answer ? withDetails(error, answer) : error
      }
      logger.debug({ method: call.method, bucket: call.bucket, fault, tries }, 'Trying an S3 request again')
      await sleep(Math.max(delayMs * (1 - Math.random() / 2), retryAfterMs(answer)), undefined, { signal })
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
    await readText(response, idleTimeoutMs)
    return response.statusCode ?? 0
  }

  close(): void {
    this.#agent.destroy()
  }

  /** Repeats at once a request whose refusal tells what to change: the region, the address, the time or the credentials. */
  async #tryAndCorrect(call: Call, isRepeat: boolean, signal: AbortSignal): Promise<Answer> {
    const { signer } = this
    for (let corrections = 0; ; corrections++) {
      const credentials = await this.credentials.get()
      const [signedFor, offsetMs] = [signer.regionOf(call.bucket), signer.clockOffsetMs]
      const answer = await this.#try(call, credentials, isRepeat, signal)
      if (answer.status < 300 || corrections === mostCorrections) return answer
      const { status, headers } = answer
      const region = regionIn(answer) ?? signedFor
      const address = status === 307 && redirectedAddress(this.#options.url, headers.location)
      const serverOffsetMs = Date.parse(headers.date ?? '') - Date.now()
      const isSkewed = [400, 401, 403].includes(status) && Math.abs(serverOffsetMs - offsetMs) > toleratedSkewMs
      if (region !== signedFor) signer.learnRegion(call.bucket, region)
      if (address) call = { ...call, address }
      if (isSkewed) signer.clockOffsetMs = serverOffsetMs
      if (region !== signedFor || address || isSkewed) continue
      if (!refusesCredentials(answer) || !(await this.credentials.replace(credentials))) return answer
    }
  }

  async #try(call: Call, credentials: Credentials, isRepeat: boolean, signal: AbortSignal): Promise<Answer> {
    const { payload, streams, proof, method } = call
    const { idleTimeoutMs } = this.#options
    const sent = { ...call.headers }
    if (method === 'PUT' || method === 'POST') sent['content-length'] = String(payload?.length ?? 0)
    if (payload) sent['content-md5'] = payload.md5
    const options = this.signer.sign({ ...call, headers: sent }, payload?.hash ?? emptyHash, credentials)
    options.agent = this.#agent
    const response = await exchange(options, payload?.chunks(), idleTimeoutMs, signal)
    const { statusCode: status = 0, headers } = response
    const reply = streams && status < 300 ? {} : parseReply(await readText(response, idleTimeoutMs))
    // Completing an upload and copying can fail after their 200 has been sent.
    const code = typeof reply.Error?.Code === 'string' ? reply.Error.Code : undefined
    const isOk = status < 300 && !code && (!proof || Boolean(proof({ status, headers, reply })))
    return { status, code, isOk, headers, reply, response, isRepeat }
  }
}
