import { setMaxListeners } from 'node:events'
import { isError, isKeelsonError, messageOf, withDeadline, type KeelsonError } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { authError } from '../errors.js'

export interface Reply {
  url: string
  status: number
  /** Undefined when it is not JSON. */
  body: unknown
}

export const unavailable = (message: string): KeelsonError =>
  authError('UNAVAILABLE', message, { headers: { 'Retry-After': '5' } })

const oauthErrorSchema = z.object({ error: z.string().regex(/^\w{1,64}$/) })

/** The OAuth error code of a reply. Its description is left out, since it could repeat what was sent. */
export const oauthErrorOf = ({ body }: Reply): string | undefined => oauthErrorSchema.safeParse(body).data?.error

const refusalSchema = z.object({ error: z.string(), error_description: z.string().optional() })

/** Keycloak's own word on a realm. A proxy's 404, or one for a wrong path prefix, has another body. */
export function realmStateOf({ status, body }: Reply): 'does not exist' | 'is disabled' | undefined {
  if (status !== 403 && status !== 404) return undefined
  const refusal = refusalSchema.safeParse(body).data
  if (refusal?.error === 'Realm does not exist') return 'does not exist'
  return refusal?.error_description === 'Realm not enabled' ? 'is disabled' : undefined
}

export function describeReply(reply: Reply): string {
  const state = realmStateOf(reply)
  if (state) return `${reply.url} answered that the realm ${state}`
  const answer = reply.status === 200 ? '200 with an unexpected body' : `${reply.status} ${oauthErrorOf(reply) ?? ''}`
  return `${reply.url} answered ${answer.trim()}`
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Requests to Keycloak. Several callers may wait for one, so it ends at its own deadline or at `close`, never by their signals. */
export class Connection {
  readonly #closing = new AbortController()
  readonly #timeoutMs: number

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs
    setMaxListeners(0, this.#closing.signal)
  }

  /** GETs the URL, or POSTs the form to it. Throws `AUTH_UNAVAILABLE` when no answer comes. */
  async request(url: string, form?: Record<string, string>, headers?: Record<string, string>): Promise<Reply> {
    const deadline = { operation: 'The request', timeoutMs: this.#timeoutMs, signal: this.#closing.signal }
    try {
      return await withDeadline(deadline, async (signal) => {
        const content = form && { method: 'POST', body: new URLSearchParams(form) }
        // A redirect would carry a secret to, or take keys from, a host that nobody configured.
        const response = await fetch(url, { ...content, headers, redirect: 'manual', signal })
        return { url, status: response.status, body: parseJson(await response.text()) }
      })
    } catch (error) {
      const cause = isError(error) && !isKeelsonError(error) ? (error.cause ?? error) : error
      throw unavailable(`Could not reach Keycloak at ${url}: ${messageOf(cause)}`)
    }
  }

  close(): void {
    this.#closing.abort(new Error('this client is closed'))
  }
}
