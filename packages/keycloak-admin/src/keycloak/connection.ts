import { setTimeout as sleep } from 'node:timers/promises'
import KeycloakAdminClient from '@keycloak/keycloak-admin-client'
import { isKeelsonError, withDeadline, withSpan, type Deadline, type Logger } from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'
import { statusOf, translateFailure } from './failures.js'
import type { Admin } from './representations.js'

const text = z.string().min(1)

export const connectionShape = {
  url: z
    .url({ protocol: /^https?$/ })
    .refine((url) => !/^[^/]*\/\/[^/]*@/.test(url), 'must not hold a user name or password')
    .transform((url) => url.replace(/\/+$/, '')),
  credentials: z.union(
    [
      z.strictObject({ username: text, password: text, realm: text.optional() }),
      z.strictObject({ clientId: text, clientSecret: text, realm: text.optional() }),
    ],
    'needs "username" and "password", or "clientId" and "clientSecret"',
  ),
}

export const loggerSchema = z.custom<Logger>((value) => typeof value === 'object' && value !== null).optional()

/** `realm` is where the account lives. Default: `master` for a user, and the realm that is worked on for a client. */
export type Credentials =
  { username: string; password: string; realm?: string } | { clientId: string; clientSecret: string; realm?: string }

/** Keycloak's address, and the credentials for its admin API. */
export interface ConnectionOptions {
  /** Keycloak's base URL, such as `https://sso.example.com`. */
  url: string
  credentials: Credentials
  logger?: Logger
}

const tokenAnswer = z.object({ access_token: text, expires_in: z.number() })
const loginTimeoutMs = 30_000

/** One account's access to one realm. Its calls share a token, and each renewal of it. */
export class Connection {
  readonly #options: ConnectionOptions
  readonly #realm: string
  #token?: { value: string; renewAt: number }
  #login?: Promise<string>

  constructor(options: ConnectionOptions, realm: string) {
    this.#options = options
    this.#realm = realm
  }

  /** A client whose every request ends with the signal. */
  admin(signal: AbortSignal): Admin {
    // The client's type leaves `signal` out, but it passes these to fetch as they are.
    const requestOptions: RequestInit = {
      redirect: 'error',
      // Node's fetch leaves a listener on its signal until garbage collection, and warns when thousands gather.
      get signal() {
        return AbortSignal.any([signal])
      },
    }
    const admin = new KeycloakAdminClient({
      baseUrl: this.#options.url,
      realmName: this.#realm,
      requestOptions,
    })
    // The client's own renewal needs a refresh token, which a service account does not get.
    admin.registerTokenProvider({ getAccessToken: () => this.#accessToken() })
    return admin
  }

  /** Runs `work` in a span and under a deadline, and gives its failures a code. */
  run<T>(deadline: Deadline, work: (admin: Admin, signal: AbortSignal) => Promise<T>): Promise<T> {
    return withSpan(deadline.operation, { attributes: { 'keycloak.realm': this.#realm } }, () =>
      withDeadline(deadline, (signal) =>
        work(this.admin(signal), signal).catch((error: unknown) => {
          if (statusOf(error) === 401) this.forgetToken()
          throw translateFailure(error, deadline.operation)
        }),
      ),
    )
  }

  forgetToken(): void {
    this.#token = undefined
  }

  /** Ready means that it issues a token, which needs its database and no access to the management port. */
  async waitUntilReady(waitMs: number, signal: AbortSignal, onWait: () => void): Promise<void> {
    const giveUpAt = Date.now() + waitMs
    for (let attempt = 0; ; attempt++) {
      try {
        return void (await this.#accessToken())
      } catch (error) {
        const passing = isKeelsonError(error) && ['KEYCLOAK_ADMIN_UNAVAILABLE', 'TIMEOUT'].includes(error.code)
        if (!passing || Date.now() >= giveUpAt) throw error
      }
      if (attempt === 0) onWait()
      await sleep(Math.min(100 * 2 ** attempt, 2_000), undefined, { signal })
    }
  }

  async #accessToken(): Promise<string> {
    if (this.#token && Date.now() < this.#token.renewAt) return this.#token.value
    const operation = `Signing in to ${this.#options.url}`
    return (this.#login ??= withDeadline({ operation, timeoutMs: loginTimeoutMs }, (signal) => this.#signIn(signal))
      .catch((error: unknown) => {
        throw translateFailure(error, operation)
      })
      .finally(() => (this.#login = undefined)))
  }

  async #signIn(signal: AbortSignal): Promise<string> {
    const { url, credentials } = this.#options
    const isUser = 'username' in credentials
    const realm = credentials.realm ?? (isUser ? 'master' : this.#realm)
    const form: Record<string, string> = isUser
      ? {
          grant_type: 'password',
          client_id: 'admin-cli',
          username: credentials.username,
          password: credentials.password,
        }
      : { grant_type: 'client_credentials', client_id: credentials.clientId, client_secret: credentials.clientSecret }
    const askedAt = Date.now()
    const response = await fetch(`${url}/realms/${encodeURIComponent(realm)}/protocol/openid-connect/token`, {
      method: 'POST',
      body: new URLSearchParams(form),
      redirect: 'manual',
      signal,
    })
    const { data } = tokenAnswer.safeParse(await response.json().catch(() => undefined))
    if (response.status >= 500) throw adminError('UNAVAILABLE', `Keycloak at ${url} answered ${response.status}`)
    if (!data) {
      throw adminError(
        'LOGIN_FAILED',
        `${url} answered ${response.status} to the login of "${isUser ? credentials.username : credentials.clientId}" ` +
          `in the realm "${realm}". Check the URL, the credentials and the realm that the account lives in`,
      )
    }
    // Keycloak rounds the expiry down to a whole second.
    this.#token = { value: data.access_token, renewAt: askedAt + (data.expires_in - 1) * 750 }
    return data.access_token
  }
}
