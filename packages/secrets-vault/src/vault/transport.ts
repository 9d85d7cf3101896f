import http from 'node:http'
import https from 'node:https'
import type createClient from 'node-vault'
import { secretsError } from '../errors.js'
import type { CheckedOptions } from '../store/options.js'

export interface Call {
  method: 'GET' | 'POST' | 'DELETE'
  /** Below `/v1/`, already escaped. */
  path: string
  body?: Record<string, unknown>
}

export interface Reply {
  status: number
  data?: Record<string, unknown>
  auth?: unknown
  /** In a reply to `sys/health` from HashiCorp Vault 1.16 or later. */
  enterprise?: unknown
  /** Vault's own explanation, without anything of the request that it may have quoted. */
  problem: string
  /** Tests the explanation as Vault gave it. A secret's text may have been taken out of the middle of `problem`. */
  says: (words: RegExp) => boolean
  retryAfterMs: number
}

interface Outgoing {
  method: string
  uri: string
  headers: Record<string, string>
  json?: object
  signal: AbortSignal
}

interface Incoming {
  statusCode: number
  retryAfter?: string
  body: { data?: Record<string, unknown>; auth?: unknown; enterprise?: unknown; errors?: unknown; warnings?: unknown }
  request: { path: string }
}

const maxReplyBytes = 64 * 2 ** 20

function parseBody(text: string): Incoming['body'] {
  try {
    return (JSON.parse(text) as Incoming['body'] | null) ?? {}
  } catch {
    return {}
  }
}

function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return value.length >= 4 ? [value, JSON.stringify(value).slice(1, -1)] : []
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : []
}

/**
 * node-vault over node:http. Its own HTTP client ignores signals, follows redirects with the token, takes a proxy and TLS
 * settings from the environment, and puts the token and the secret in its errors.
 */
export class Transport {
  readonly #url: string
  readonly #agent: http.Agent
  readonly #request: typeof http.request
  readonly #namespace?: string
  #hasSucceeded = false
  #client?: Promise<createClient.client>

  constructor({ url = '', namespace, tls: { skipVerify = false, ...pem } = {} }: CheckedOptions) {
    const isTls = /^https:/i.test(url)
    this.#agent = isTls
      ? new https.Agent({ keepAlive: true, maxSockets: 64, rejectUnauthorized: !skipVerify, ...pem })
      : new http.Agent({ keepAlive: true, maxSockets: 64 })
    this.#request = isTls ? https.request : http.request
    this.#namespace = namespace
    this.#url = url
  }

  /** Local files never need node-vault, so it loads with the first request. */
  async #loadClient(): Promise<createClient.client> {
    const { default: create } = await import('node-vault')
    const client = create({
      endpoint: this.#url,
      debug: () => {},
      'request-promise': { defaults: () => (outgoing: Outgoing) => this.#exchange(outgoing) },
    })
    // It has filled these from VAULT_TOKEN, VAULT_NAMESPACE and VAULT_PREFIX, and would turn a status into an error.
    return Object.assign(client, {
      token: '',
      namespace: '',
      pathPrefix: '',
      handleVaultResponse: (incoming: Incoming) => incoming,
    })
  }

  /** Resolves for any status. */
  async send({ method, path, body }: Call, token: string | undefined, signal: AbortSignal): Promise<Reply> {
    const headers: Record<string, string> = { 'x-vault-request': 'true' }
    if (token) headers['x-vault-token'] = token
    if (this.#namespace && path !== 'sys/health') headers['x-vault-namespace'] = this.#namespace
    const options = { method, path: `/${path}`, json: body, headers, signal }
    const client = await (this.#client ??= this.#loadClient())
    const { statusCode: status, body: answer, retryAfter } = (await client.request(options)) as Incoming
    this.#hasSucceeded ||= status < 300
    if (!this.#hasSucceeded && [403, 404].includes(status) && /\/v1\/?$/.test(this.#url))
      throw secretsError('REJECTED', `Vault answered ${status}. Leave /v1 out of the url, as the store adds it`)
    const said = status < 300 ? [] : [answer.errors, answer.warnings].flat().filter((line) => typeof line === 'string')
    const problem =
      said.length === 0
        ? ''
        : textsIn([token, body]).reduce((text, hidden) => text.replaceAll(hidden, '[redacted]'), said.join('; '))
    return {
      status,
      data: answer.data ?? undefined,
      auth: answer.auth,
      enterprise: answer.enterprise,
      problem: problem.replace(/\s+/g, ' ').trim().slice(0, 300),
      says: (words) => said.some((line) => words.test(line)),
      retryAfterMs: Math.min(Number(retryAfter) * 1000 || 0, 60_000),
    }
  }

  close(): void {
    this.#agent.destroy()
  }

  #exchange(outgoing: Outgoing): Promise<Incoming> {
    const { method, uri, headers, json, signal } = outgoing
    return new Promise((resolve, reject) => {
      const fail = ({ code = 'the connection failed' }: { code?: string }): void =>
        reject(
          signal.aborted
            ? signal.reason
            : secretsError('UNAVAILABLE', `Vault at ${new URL(uri).host} cannot be reached: ${code}`),
        )
      const request = this.#request(
        uri,
        {
          method,
          headers: json ? { ...headers, 'content-type': 'application/json' } : headers,
          agent: this.#agent,
          signal,
        },
        (response) => {
          let text = ''
          response.setEncoding('utf8').on('error', fail)
          response.on(
            'data',
            (chunk: string) =>
              (text += chunk).length > maxReplyBytes &&
              response.destroy(Object.assign(new Error(), { code: 'its answer is too large' })),
          )
          response.on('end', () =>
            resolve({
              statusCode: response.statusCode ?? 0,
              retryAfter: response.headers['retry-after'],
              body: parseBody(text),
              request: { path: uri },
            }),
          )
        },
      )
      request.on('error', (error: NodeJS.ErrnoException) => {
        // The server may close an idle connection just as it is used again. Only a read is safe to repeat.
        if (request.reusedSocket && error.code === 'ECONNRESET' && method === 'GET') resolve(this.#exchange(outgoing))
        else fail(error)
      })
      request.end(json && JSON.stringify(json))
    })
  }
}
