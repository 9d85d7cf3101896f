import { reservedPrefix } from '../../definition/contents.js'
import type { UserAttributeDefinition } from '../../definition/schema.js'
import { stockUserAttributes } from '../../definition/stock.js'
import type { UserProfileAttribute } from '../../keycloak/representations.js'
import { stateAttribute } from '../../registration/account-state.js'
import { overlay } from '../difference.js'
import type { Planning } from './context.js'

/** In Keycloak, `required` without roles or scopes means everybody. */
export function requiredFor({ required }: UserProfileAttribute): string[] {
  if (!required) return []
  return required.roles?.length ? [...required.roles] : ['admin', 'user']
}

/** A validator without options is an empty object, which a comparison of fields passes over. */
const comparable = (attribute: UserProfileAttribute): object => ({
  ...attribute,
  multivalued: attribute.multivalued ?? false,
  required: { roles: requiredFor(attribute) },
  validators: Object.keys(attribute.validations ?? {}),
})

function merge(
  actual: UserProfileAttribute | undefined,
  written: Partial<UserAttributeDefinition>,
  isOwned: boolean,
): UserProfileAttribute {
  const { view, edit, requiredFor: roles, ...rest } = written
  const merged = overlay<UserProfileAttribute>(actual, {
    ...rest,
    permissions: (view ?? edit) && overlay(actual?.permissions, { view, edit }),
  })
  // Others' validators stay, but the definition lists all of its own.
  if (isOwned && rest.validations) merged.validations = rest.validations
  if (roles && !(actual && [...roles].sort().join() === requiredFor(actual).sort().join())) {
    merged.required = roles.length > 0 ? { ...actual?.required, roles } : undefined
  }
  return merged
}

export async function planUserProfile({ definition, draft, reader, asWritten }: Planning): Promise<void> {
  if (definition.userAttributes.length === 0 && draft.unwanted('user attribute').length === 0) return
  const existing = new Map(
    (await reader?.users.getProfile())?.attributes?.map((attribute) => [attribute.name, attribute]),
  )
  const changed: UserProfileAttribute[] = []
  const changes = definition.userAttributes.flatMap((attribute) => {
    const { name } = attribute
    const actual = existing.get(name)
    const isOwned = draft.owns(['user attribute', name])
    const written = actual ? asWritten(attribute) : attribute
    const wanted = merge(actual, written, isOwned)
    const change = draft.compare(['user attribute', name], comparable(wanted), actual && comparable(actual), {
      shared: stockUserAttributes.includes(name) || name.startsWith(reservedPrefix) || name === stateAttribute,
      expected: isOwned && !written.edit ? { permissions: { edit: attribute.edit } } : undefined,
    })
    if (change) changed.push(wanted)
    return change ?? []
  })
  const removed = draft
    .unwanted('user attribute')
    .filter((name) => existing.has(name) && draft.release(['user attribute', name]))
  changes.push(...removed.map((name) => draft.deletion(['user attribute', name])))
  if (changes.length === 0) return
  draft.add('realm', changes, async (admin) => {
    const profile = await admin.users.getProfile()
    const attributes = new Map(profile.attributes?.map((attribute) => [attribute.name, attribute]))
    for (const name of removed) attributes.delete(name)
    for (const attribute of changed) attributes.set(attribute.name, attribute)
    await admin.users.updateProfile({ ...profile, attributes: [...attributes.values()] })
  })
}
