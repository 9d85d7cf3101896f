import { readFile } from 'node:fs/promises'
import { codeOf, isError, isKeelsonError, messageOf } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { secretsError } from '../errors.js'
import { encodeSecretPath } from '../secret-path.js'
import type { CheckedOptions, LoginFunction } from '../store/options.js'
import { LoginGuard } from './login-guard.js'
import { replyError } from './reply-error.js'
import type { Send } from './retry.js'
import type { Call } from './transport.js'

const tokenPattern = /^[!-~]+$/

export const grantSchema = z.object({
  client_token: z.string().regex(tokenPattern),
  lease_duration: z.number(),
  renewable: z.boolean(),
})

export type Grant = z.output<typeof grantSchema>

/** An agent or the kubelet replaces these files, so they are read at each use. */
export async function readCredential(path: string, what: string): Promise<string> {
  const text = await readFile(path, 'utf8').catch((error: unknown) => {
    throw secretsError('LOGIN_FAILED', `${what} cannot be read: ${messageOf(error)}`)
  })
  if (tokenPattern.test(text.trim())) return text.trim()
  throw secretsError('LOGIN_FAILED', `${what} cannot be read: ${path} must hold it alone, on one line`)
}

/** Turns the configured credentials into a token. */
export class Login {
  readonly #options: CheckedOptions
  readonly #guard: LoginGuard
  /** A wrapping token opens only once. */
  #unwrapped?: { wrapping: string; secretId: string }

  constructor(options: CheckedOptions, send: Send) {
    this.#options = options
    this.#guard = new LoginGuard(send)
  }

  /** A grant is this store's own. A bare token came from elsewhere, and others may be using it. */
  async run(signal: AbortSignal): Promise<Grant | string> {
    const { token, login, appRole, kubernetes, jwt } = this.#options
    if (token) return token
    if (login) return this.#runFunction(login, signal)
    if (appRole) {
      const body = { role_id: appRole.roleId, secret_id: await this.#secretId(appRole, signal) }
      return this.#post(`auth/${appRole.mount}/login`, body, signal)
    }
    const { role, mount, tokenPath = '' } = kubernetes ?? jwt ?? {}
    const signed = jwt?.token ?? (await readCredential(tokenPath, jwt ? 'The JWT' : "The service account's token"))
    return this.#post(`auth/${mount}/login`, { role, jwt: signed }, signal)
  }

  async #post(path: string, body: Record<string, unknown>, signal: AbortSignal): Promise<Grant> {
    const call: Call = { method: 'POST', path, body }
    const reply = await this.#guard.send(call, signal)
    const { data: grant } = grantSchema.safeParse(reply.auth)
    if (!grant) throw replyError(call, reply)
    return grant
  }

  async #secretId(appRole: NonNullable<CheckedOptions['appRole']>, signal: AbortSignal): Promise<string | undefined> {
    const given = appRole.secretIdPath ? await readCredential(appRole.secretIdPath, 'The secret id') : appRole.secretId
    if (!appRole.wrapped || !given) return given
    if (this.#unwrapped?.wrapping === given) return this.#unwrapped.secretId
    const { data } = await this.#guard.send({ method: 'POST', path: 'sys/wrapping/unwrap', body: {} }, signal, given)
    if (typeof data?.secret_id !== 'string') throw secretsError('LOGIN_FAILED', 'The wrapping token held no secret id')
    this.#unwrapped = { wrapping: given, secretId: data.secret_id }
    return data.secret_id
  }

  async #runFunction(login: LoginFunction, signal: AbortSignal): Promise<Grant | string> {
    let grant: Grant | undefined
    const post = async (path: string, body: Record<string, unknown> = {}): Promise<string> =>
      (grant = await this.#post(encodeSecretPath(path), body, signal)).client_token
    let token: unknown
    try {
      token = await login({ signal, post })
    } catch (error) {
      if (isKeelsonError(error)) throw error
      // Its message may quote a credential.
      const kind = codeOf(error) || (isError(error) ? error.name : typeof error)
      throw secretsError('LOGIN_FAILED', `The login function threw: ${kind}`)
    }
    if (typeof token !== 'string' || !tokenPattern.test(token))
      throw secretsError('LOGIN_FAILED', 'The login function must resolve to a Vault token')
    return grant?.client_token === token ? grant : token
  }
}
