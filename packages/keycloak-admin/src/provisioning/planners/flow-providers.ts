import { didYouMean } from '@keelson/core'
import type { FlowDefinition, FlowStep } from '../../definition/login-schema.js'
import { adminError } from '../../errors.js'
import type { Admin } from '../../keycloak/representations.js'

const lists = {
  authenticator: 'getAuthenticatorProviders',
  'client authenticator': 'getClientAuthenticatorProviders',
  form: 'getFormProviders',
  'form action': 'getFormActionProviders',
} as const

type Kind = keyof typeof lists

/** What a step must be depends on the flow that holds it. */
const providersOf = (steps: readonly FlowStep[], kind: Kind): { kind: Kind; id: string }[] =>
  steps.flatMap(({ authenticator: id, subflow, steps: inner = [] }) => {
    if (id === undefined) return providersOf(inner, 'authenticator')
    return subflow === undefined ? [{ kind, id }] : [{ kind: 'form', id }, ...providersOf(inner, 'form action')]
  })

/** Keycloak would refuse an unknown id only halfway through the rebuilding, which leaves the flow shut to every login. */
export async function checkProviders(admin: Admin, { alias, type, steps }: FlowDefinition): Promise<void> {
  const known = new Map<Kind, string[]>()
  for (const { kind, id } of providersOf(steps, type === 'client-flow' ? 'client authenticator' : 'authenticator')) {
    const ids = known.get(kind) ?? (await admin.authenticationManagement[lists[kind]]()).map(({ id }) => id ?? '')
    known.set(kind, ids)
    if (ids.includes(id)) continue
    throw adminError(
      'INVALID_DEFINITION',
      `The flow "${alias}" cannot be built, because Keycloak has no ${kind} "${id}"${didYouMean(id, ids)}`,
    )
  }
}
