import { setTimeout as sleep } from 'node:timers/promises'
import {
  checkOptions,
  isKeelsonError,
  messageOf,
  silentLogger,
  type CallOptions,
  type Component,
  type FetchHandler,
} from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'
import { Connection } from '../keycloak/connection.js'
import { unlessMissing } from '../keycloak/failures.js'
import { allPages, attributeOf, findGroup, idOf, updateUser } from '../keycloak/lookups.js'
import type { Admin } from '../keycloak/representations.js'
import { stateAttribute } from './account-state.js'
import { activate, checkProfile, createAccount, mailsAtOnce, type Workplace } from './accounts.js'
import { emailSchema } from './addresses.js'
import { readApplicant } from './applicant.js'
import { toHandler } from './handler.js'
import { checkInvitation, signInvitation } from './invitations.js'
import { registrationSchema, type ClientRules, type RegistrationEvent, type RegistrationOptions } from './options.js'
import { createRateLimit } from './rate-limit.js'

/** It depends on the client alone, so it is the same for an address that is already registered. */
export interface RegistrationReceipt {
  next: 'await-approval' | 'verify-email' | 'sign-in'
}

/** A user who has registered and waits for approval. */
export interface PendingUser {
  id: string
  email: string
  firstName: string
  lastName: string
  attributes: Record<string, string[]>
  createdAt: Date
}

export interface CallerOptions extends CallOptions {
  /** The caller's network address, or who decides. Attempts without one share a single rate limit. */
  caller?: string
}

/** Each call has a default deadline of 30 s. */
export interface Registration<ClientId extends string = string> extends Component {
  /** Optional. Fails unless the account can sign in, and the realm has the attributes and groups. */
  start(options?: CallOptions): Promise<void>
  /**
   * Takes `email`, `password`, `firstName`, `lastName`, `invitation`, `captcha` and the client's own fields. It does not
   * wait for the verification mail, as `close` does. If that fails, the user is deleted, and the log and `onEvent` say so.
   */
  register(clientId: ClientId, input: unknown, options?: CallerOptions): Promise<RegistrationReceipt>
  /** Answers a POST of JSON or a form with 202. A `Request` has no network address, so `callerOf` must supply it. */
  handler(clientId: ClientId, options?: { callerOf?: (request: Request) => string | null | undefined }): FetchHandler
  /** An invitation for one address and client, which you deliver. Default life: 7 days. */
  invite(clientId: ClientId, email: string, options?: { expiresInMs?: number }): Promise<string>
  listPending(clientId: ClientId, options?: CallOptions): Promise<PendingUser[]>
  /** Enables a pending user and sends the verification mail. After a failure the user is still pending. */
  approve(clientId: ClientId, userId: string, options?: CallerOptions): Promise<void>
  /** Deletes a pending user. */
  reject(clientId: ClientId, userId: string, options?: CallerOptions): Promise<void>
}

type Attempt = Pick<RegistrationEvent, 'clientId' | 'email' | 'caller'>

const inviteSchema = z.object({
  email: emailSchema,
  expiresInMs: z
    .int()
    .min(1)
    .default(7 * 24 * 3_600_000),
})

/** Self-registration with rules for each client. */
export function createRegistration<ClientId extends string>(
  options: RegistrationOptions<ClientId>,
): Registration<ClientId> {
  const settings = checkOptions('createRegistration', registrationSchema, options)
  const { realm, invitationSecret, verifyCaptcha, onEvent, minimumDurationMs, logger = silentLogger } = settings
  const clients = Object.entries(settings.clients).map(([clientId, rules]) => ({ ...rules, clientId }))
  const connection = new Connection(settings, realm)
  const limit = createRateLimit(settings.rateLimit)
  const running = new Set<Promise<unknown>>()

  function rulesOf(clientId: string): ClientRules {
    const client = clients.find((candidate) => candidate.clientId === clientId)
    if (!client) throw adminError('UNKNOWN_CLIENT', 'This client has no self-registration')
    return client
  }

  async function audit(event: Omit<RegistrationEvent, 'at'>): Promise<void> {
    try {
      await onEvent?.({ ...event, at: new Date() })
    } catch (error) {
      logger.error({ realm, type: event.type, reason: messageOf(error) }, 'The audit hook failed')
    }
  }

  const undo: Workplace['undo'] = (work) =>
    connection.run({ operation: 'Undoing a registration step', timeoutMs: 15_000 }, work).then(
      () => undefined,
      (error: unknown) => logger.error({ realm, reason: messageOf(error) }, 'A registration step could not be undone'),
    )

  function track<T>(work: Promise<T>): Promise<T> {
    const job = work.finally(() => running.delete(job))
    running.add(job)
    return job
  }

  function run<T>(
    operation: string,
    { signal, timeoutMs = 30_000 }: CallOptions,
    work: (admin: Admin, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return connection.run({ operation, timeoutMs, signal }, (admin, signal) => track(work(admin, signal)))
  }

  /** It never rejects: the applicant has been answered, so a failure goes to the operators alone. */
  async function mailOrWithdraw(client: ClientRules, id: string, attempt: Attempt): Promise<void> {
    try {
      await run('Sending a verification mail', {}, (admin) => activate(admin, id, client))
    } catch (error) {
      const code = 'KEYCLOAK_ADMIN_MAIL_FAILED'
      const [message, reason] = ['A registration was withdrawn because its mail failed', messageOf(error)]
      if (settings.logger) logger.error({ realm, clientId: client.clientId, code, reason }, message)
      else process.emitWarning(`${message}. ${reason}`, { code })
      await undo((admin) => admin.users.del({ id }))
      return audit({ type: 'failed', ...attempt, code })
    }
    await audit({ type: 'registered', ...attempt, userId: id })
  }

  function conclude(client: ClientRules, userId: string | undefined, attempt: Attempt): Promise<void> {
    if (userId === undefined) return audit({ type: 'duplicate', ...attempt })
    if (mailsAtOnce(client)) return mailOrWithdraw(client, userId, attempt)
    return audit({ type: client.approval ? 'pending' : 'registered', ...attempt, userId })
  }

  async function register(
    clientId: string,
    input: unknown,
    { caller, ...call }: CallerOptions = {},
  ): Promise<RegistrationReceipt> {
    const client = rulesOf(clientId)
    const startedAt = performance.now()
    let email: string | undefined
    try {
      const { concluded } = await run('Registering a user', call, async (admin, signal) => {
        await limit('caller', caller ?? '')
        const applicant = await readApplicant(client, input)
        email = applicant.email
        if (verifyCaptcha && (await verifyCaptcha({ token: applicant.captcha, clientId, caller, signal })) !== true) {
          throw adminError('CAPTCHA_FAILED', 'The CAPTCHA was not solved. Try again')
        }
        if (client.invitationOnly)
          await checkInvitation(invitationSecret ?? '', { realm, clientId, email }, applicant.invitation)
        await limit('email', email)
        const userId = await createAccount({ admin, undo }, client, applicant)
        return { concluded: track(conclude(client, userId, { clientId, email, caller })) }
      })
      // Only a new address gets a mail, so neither its outcome nor the time that it takes may show in the answer.
      if (!mailsAtOnce(client)) await concluded
    } catch (error) {
      const refused = isKeelsonError(error) && (error.status ?? 500) < 500
      if (!refused) logger.error({ realm, clientId, reason: messageOf(error) }, 'A registration failed')
      await audit({
        type: refused ? 'refused' : 'failed',
        clientId,
        email,
        caller,
        code: isKeelsonError(error) ? error.code : undefined,
      })
      throw error
    }
    await sleep(Math.max(0, startedAt + minimumDurationMs - performance.now()))
    return { next: client.approval ? 'await-approval' : client.verifyEmail ? 'verify-email' : 'sign-in' }
  }

  async function decide(
    type: 'approved' | 'rejected',
    clientId: string,
    id: string,
    { caller, ...call }: CallerOptions = {},
  ): Promise<void> {
    const client = rulesOf(clientId)
    const { email } = await run('Deciding on a registration', call, async (admin) => {
      const user = /^[\w:-]+$/.test(id) ? await unlessMissing(admin.users.findOne({ id })) : undefined
      if (!user || attributeOf(user, stateAttribute) !== `pending:${clientId}`) {
        throw adminError('NOT_PENDING', `No user with this id awaits approval for "${clientId}"`)
      }
      if (type === 'rejected') await admin.users.del({ id })
      else {
        await activate(admin, id, client).catch(async (error: unknown) => {
          await undo((admin) => updateUser(admin, id, { enabled: false, attributes: user.attributes }))
          throw error
        })
      }
      return user
    })
    await audit({ type, clientId, email, userId: id, caller })
  }

  return {
    start: (call = {}) =>
      run('Checking the realm for self-registration', call, async (admin) => {
        await checkProfile(admin, clients)
        for (const path of new Set(clients.flatMap(({ groups }) => groups)))
          idOf(await findGroup(admin, path), `group "${path}"`)
      }),
    // Waiting lets a registration that is under way finish or undo itself, and send the mail that follows it.
    async close() {
      while (running.size > 0) await Promise.allSettled(running)
    },
    register,
    handler(clientId, { callerOf } = {}) {
      rulesOf(clientId)
      // The request's signal is not passed on: a caller who hangs up should not leave a step of unknown outcome.
      return toHandler((input, request) => register(clientId, input, { caller: callerOf?.(request) ?? undefined }))
    },
    async invite(clientId, address, inviteOptions) {
      rulesOf(clientId)
      const { email, expiresInMs } = checkOptions('invite', inviteSchema, { ...inviteOptions, email: address })
      if (invitationSecret === undefined)
        throw adminError('MISCONFIGURED', 'Invitations need the option invitationSecret')
      const invitation = await signInvitation(
        invitationSecret,
        { realm, clientId, email },
        new Date(Date.now() + expiresInMs),
      )
      await audit({ type: 'invited', clientId, email })
      return invitation
    },
    listPending: (clientId, call = {}) =>
      run('Listing pending users', call, async (admin) => {
        const state = `pending:${rulesOf(clientId).clientId}`
        const found = await allPages((page) =>
          admin.users.find({ q: `${stateAttribute}:${JSON.stringify(state)}`, ...page }),
        )
        return found
          .filter((user) => attributeOf(user, stateAttribute) === state)
          .map(({ id = '', email = '', firstName = '', lastName = '', attributes = {}, createdTimestamp = 0 }) => ({
            id,
            email,
            firstName,
            lastName,
            attributes: Object.fromEntries(
              Object.entries<string[]>(attributes).filter(([name]) => name !== stateAttribute),
            ),
            createdAt: new Date(createdTimestamp),
          }))
      }),
    approve: (clientId, userId, call) => decide('approved', clientId, userId, call),
    reject: (clientId, userId, call) => decide('rejected', clientId, userId, call),
  }
}
