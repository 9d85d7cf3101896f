import type { UserAttributeDefinition } from '../../definition/schema.js'
import type { Admin, RealmRepresentation } from '../../keycloak/representations.js'
import { asText } from '../difference.js'
import { changeOf } from '../draft.js'
import { updateRealm } from '../ledger.js'
import type { Planning } from './context.js'

export async function planSettings(
  { definition, draft }: Planning,
  actual: RealmRepresentation | undefined,
): Promise<void> {
  const { smtpServer: smtp, ...settings } = definition.settings
  const wanted = { ...settings, smtpServer: smtp && asText({ ...smtp, auth: smtp.user !== undefined }) }
  const write = (admin: Admin): Promise<void> => updateRealm(admin, wanted)
  const hidden = await draft.rotation(['realm'], 'smtpServer.password', smtp?.password)
  draft.ensure({ key: ['realm', definition.realm], phase: 'realm', wanted, actual, hidden, create: write })
}

const toProfileAttribute = ({ view, edit, requiredFor, ...rest }: UserAttributeDefinition) => ({
  ...rest,
  permissions: { view, edit },
  required: { roles: requiredFor },
})

export async function planUserProfile({ definition, draft, reader }: Planning): Promise<void> {
  const wanted = definition.userAttributes.map(toProfileAttribute)
  if (wanted.length === 0 && draft.unwanted('user attribute').length === 0) return
  const existing = new Map(
    (await reader?.users.getProfile())?.attributes?.map((attribute) => [attribute.name, attribute]),
  )
  const changes = wanted.flatMap((attribute) => {
    const actual = existing.get(attribute.name)
    // A validator without options is an empty object, which a comparison of fields passes over.
    const validators = ({ validations }: { validations?: object }): string[] | undefined =>
      validations && Object.keys(validations)
    const key = ['user attribute', attribute.name] as const
    return (
      draft.compare(
        [...key],
        { ...attribute, validators: validators(attribute) },
        actual && { ...actual, validators: validators(actual) },
      ) ?? []
    )
  })
  const removed = draft.unwanted('user attribute').filter((name) => existing.has(name))
  changes.push(...removed.map((name) => changeOf('delete', ['user attribute', name])))
  if (changes.length === 0) return
  draft.add('realm', changes, async (admin) => {
    const profile = await admin.users.getProfile()
    const attributes = new Map(profile.attributes?.map((attribute) => [attribute.name, attribute]))
    for (const name of removed) attributes.delete(name)
    for (const { required, ...attribute } of wanted) {
      // An empty list of roles would mean that it is required of everybody.
      attributes.set(attribute.name, {
        ...attributes.get(attribute.name),
        ...attribute,
        required: required.roles.length > 0 ? required : undefined,
      })
    }
    await admin.users.updateProfile({ ...profile, attributes: [...attributes.values()] })
  })
}
