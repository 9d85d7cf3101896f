import { randomUUID } from 'node:crypto'
import { adminError } from '../errors.js'
import { complaintsOf, statusOf, unlessMissing } from '../keycloak/failures.js'
import { attributeOf, findUser, idOf, updateUser } from '../keycloak/lookups.js'
import type { Admin, UserRepresentation } from '../keycloak/representations.js'
import { stateAttribute } from './account-state.js'
import { usernameOf } from './addresses.js'
import { invalidRegistration, type Applicant } from './applicant.js'
import type { ClientRules } from './options.js'
import { giveRoles } from './user-roles.js'

/** An incomplete account of this age was left by a process that died. */
const abandonedAfterMs = 5 * 60_000

export interface Workplace {
  admin: Admin
  /** Undoes a step with a deadline of its own, since the caller's may be what ended the work. It never throws. */
  undo(work: (admin: Admin) => Promise<unknown>): Promise<void>
}

const inState = (state: string): Record<string, string[]> => ({ [stateAttribute]: [state] })

/** Under `registrationEmailAsUsername`, Keycloak names the user by the address whatever it was given. */
async function findApplicant(admin: Admin, email: string): Promise<UserRepresentation | undefined> {
  const username = usernameOf(email)
  return (await findUser(admin, username)) ?? (username === email ? undefined : findUser(admin, email))
}

/** Keycloak's validators answer with the keys of their messages. */
const wordsFor: [RegExp, string][] = [
  [/invalid-character|prohibited|homograph/, 'holds a character that is not allowed, such as a bracket or a symbol'],
  [/non-?ascii/i, 'has letters before the @ that our mail server cannot deliver to'],
  [/invalid-?email/i, 'is not a valid email address'],
  [/too-short/, 'is too short'],
  [/too-long/, 'is too long'],
  [/length/, 'is too short or too long'],
  [/required|blank|empty|missing/, 'is required'],
  [/pattern/, 'does not have the expected form'],
  [/number/, 'is not a number in the allowed range'],
]

function inWords(message: string): string {
  if (/\s/.test(message)) return message
  return wordsFor.find(([key]) => key.test(message))?.[1] ?? 'is not valid'
}

/** Keycloak drops an attribute that the user profile lacks, and still reports success. */
export async function checkProfile(admin: Admin, clients: readonly ClientRules[]): Promise<void> {
  const { attributes = [], unmanagedAttributePolicy: policy } = await admin.users.getProfile()
  const keepsAny = ['ENABLED', 'ADMIN_EDIT'].includes(policy ?? '')
  const needed = new Set([
    stateAttribute,
    ...clients.flatMap((client) => [...client.attributeFields, ...Object.keys(client.attributes)]),
  ])
  const missing = [...needed].filter((name) => {
    const declared = attributes.find((attribute) => attribute.name === name)
    return declared ? !declared.permissions?.edit?.includes('admin') : !keepsAny || name === stateAttribute
  })
  if (missing.length === 0) return
  throw adminError(
    'MISCONFIGURED',
    `The user profile does not let an administrator write ${missing.join(', ')}. Apply a realm with "selfRegistration" and these "userAttributes"`,
  )
}

/** Resolves to undefined when the address is taken. */
async function createDisabled(
  admin: Admin,
  client: ClientRules,
  applicant: Applicant,
  attempt: string,
): Promise<string | undefined> {
  const { email, firstName, lastName, password, attributes } = applicant
  try {
    const { id } = await admin.users.create({
      username: usernameOf(email),
      email,
      firstName,
      lastName,
      enabled: false,
      groups: client.groups,
      requiredActions: client.verifyEmail ? ['VERIFY_EMAIL'] : [],
      attributes: { ...attributes, ...inState(attempt) },
      credentials: [{ type: 'password', value: password, temporary: false }],
    })
    return id
  } catch (error) {
    if (statusOf(error) === 409) return undefined
    const faults = complaintsOf(error).map(({ field, message }) => ({
      field: field === 'username' ? 'email' : (field ?? (/password/i.test(message) ? 'password' : '')),
      validationMessage: inWords(message),
    }))
    const callers = ['email', 'password', 'firstName', 'lastName', ...client.attributeFields]
    if (statusOf(error) !== 400 || faults.length === 0 || !faults.every(({ field }) => callers.includes(field)))
      throw error
    throw invalidRegistration(faults)
  }
}

function sendVerification(admin: Admin, id: string, { clientId, redirectUri }: ClientRules): Promise<void> {
  return admin.users.sendVerifyEmail({ id, ...(redirectUri && { clientId, redirectUri }) })
}

/** Keycloak mails only an enabled user. Until the link is used, the required action bars the login. */
export async function activate(admin: Admin, id: string, client: ClientRules): Promise<void> {
  await updateUser(admin, id, { enabled: true })
  if (client.verifyEmail) await sendVerification(admin, id, client)
  await updateUser(admin, id, { attributes: inState(`registered:${client.clientId}`) })
}

function isAbandoned(user: UserRepresentation | undefined): boolean {
  const unused = !user?.enabled || (user.requiredActions?.includes('VERIFY_EMAIL') ?? false)
  const incomplete = attributeOf(user, stateAttribute)?.startsWith('incomplete:') ?? false
  return unused && incomplete && Date.now() - (user?.createdTimestamp ?? Infinity) > abandonedAfterMs
}

/** Whether a registration ends with a mail. Under approval, the mail waits for the decision. */
export const mailsAtOnce = (client: ClientRules): boolean => client.verifyEmail && !client.approval

/**
 * Resolves to the new user's id, or to undefined when the address is taken. A failure leaves no user. Where
 * {@link mailsAtOnce}, the user is still disabled and incomplete, and {@link activate} is left to the caller.
 */
export async function createAccount(
  place: Workplace,
  client: ClientRules,
  applicant: Applicant,
): Promise<string | undefined> {
  const { admin } = place
  const attempt = `incomplete:${randomUUID()}`
  // By name and mark, because the answer that held the id may be what was lost.
  const discard = (email: string, id?: string): Promise<void> =>
    place.undo(async (admin) => {
      const user = id === undefined ? await findApplicant(admin, email) : undefined
      const own = id ?? (attributeOf(user, stateAttribute) === attempt ? user?.id : undefined)
      if (own !== undefined) await admin.users.del({ id: own })
    })
  await checkProfile(admin, [client])
  const earlier = await findApplicant(admin, applicant.email)
  if (isAbandoned(earlier)) await unlessMissing(admin.users.del({ id: idOf(earlier, 'user') }))
  let id: string | undefined
  try {
    id = await createDisabled(admin, client, applicant, attempt)
    if (id !== undefined) {
      await giveRoles(admin, id, client.roles)
      if (client.approval) await updateUser(admin, id, { attributes: inState(`pending:${client.clientId}`) })
      else if (!mailsAtOnce(client)) await activate(admin, id, client)
      return id
    }
  } catch (error) {
    await discard(applicant.email, id)
    throw error
  }
  // Keycloak reports a taken address before a weak password, so a weak password would tell who is registered.
  // A disabled stand-in gets the verdict that a new address would have got, on its roles too.
  const email = applicant.email.replace(/^[^@]*/, randomUUID())
  try {
    const standIn = await createDisabled(admin, client, { ...applicant, email }, attempt)
    if (standIn !== undefined) await giveRoles(admin, standIn, client.roles)
    return undefined
  } finally {
    await discard(email)
  }
}
