import { adminError } from '../../errors.js'
import type { Admin, RealmRepresentation } from '../../keycloak/representations.js'
import { asText, difference, isRecord, overlay } from '../difference.js'
import { changeOf } from '../draft.js'
import { updateRealm } from '../ledger.js'
import type { Planning } from './context.js'

const fieldsOf = (wanted: object, prefix = ''): string[] =>
  Object.entries(wanted).flatMap(([key, value]: [string, unknown]) => {
    if (isRecord(value)) return fieldsOf(value, `${prefix}${key}.`)
    return value === undefined ? [] : [prefix + key]
  })

/** Notes the realm's fields that this definition sets, and stops if it would change one that another has set. */
export function shareSettings({ draft, state }: Planning, wanted: object, actual: object = state.realm): void {
  const changed = difference(wanted, actual).map(({ field }) => field)
  for (const field of fieldsOf(wanted)) draft.share(['realm', field], changed.includes(field))
}

/** Keycloak forgets the mail password when the server or the user changes. */
function checkMailPassword(
  wanted: Record<string, string> | undefined,
  actual: RealmRepresentation['smtpServer'],
): void {
  if (!wanted || wanted.password !== undefined || !actual?.password) return
  const [moved] = difference({ host: wanted.host, port: wanted.port, user: wanted.user }, actual)
  if (moved)
    throw adminError(
      'INVALID_DEFINITION',
      `Keycloak drops the mail password when smtpServer.${moved.field} changes. Give smtpServer.password too`,
    )
}

export async function planSettings(planning: Planning): Promise<void> {
  const { definition, draft, state, reader, asWritten } = planning
  const { smtpServer: smtp, extra, ...settings } = asWritten(definition.settings)
  // Keycloak leaves out an expiry of 0.
  const actual = { eventsExpiration: 0, ...state.realm }
  const smtpServer = smtp && asText({ ...smtp, auth: smtp.user === undefined ? undefined : smtp.user !== '' })
  checkMailPassword(smtpServer, actual.smtpServer)
  const wanted: RealmRepresentation = { ...extra, ...settings, smtpServer }
  // Either of these makes Keycloak forbid duplicate addresses.
  if ((wanted.loginWithEmailAllowed || wanted.registrationEmailAsUsername) && actual.duplicateEmailsAllowed)
    wanted.duplicateEmailsAllowed ??= false
  shareSettings(planning, wanted, actual)
  const fields = [
    ...difference(wanted, actual),
    ...(await draft.rotation(['realm'], 'smtpServer.password', smtp?.password)),
  ]
  if (reader && fields.length === 0) return
  const shown = [...new Map(fields.map((change) => [change.field, change])).values()]
  const change = reader
    ? changeOf('update', ['realm', definition.realm], shown)
    : changeOf('create', ['realm', definition.realm])
  draft.add('realm', [change], (admin) => updateRealm(admin, wanted))
}

/** A required action is Keycloak's own, so it is registered or updated, and never deleted. */
export function planRequiredActions({ definition, draft, state }: Planning): void {
  for (const { alias, config = {}, ...fields } of definition.requiredActions ?? []) {
    const wanted = { ...fields, config: asText(config) }
    const actual = state.realm.requiredActions?.find((action) => action.alias === alias)
    const changed = difference(wanted, actual)
    draft.share(['required action', alias], changed.length > 0)
    if (actual && changed.length === 0) continue
    const write = async ({ authenticationManagement: actions }: Admin): Promise<void> => {
      if (!actual) await actions.registerRequiredAction({ providerId: alias, name: alias })
      await actions.updateRequiredAction(
        { alias },
        overlay((await actions.getRequiredActionForAlias({ alias })) as object, wanted),
      )
    }
    draft.add('flows', [changeOf(actual ? 'update' : 'create', ['required action', alias], changed)], write)
  }
}
