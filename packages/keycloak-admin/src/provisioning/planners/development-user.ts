import { unescapeName } from '../../definition/names.js'
import { unsetVariableIn } from '../../definition/variables.js'
import { adminError } from '../../errors.js'
import { allPages, findGroup, findUser, idOf, updateUser } from '../../keycloak/lookups.js'
import type { Admin } from '../../keycloak/representations.js'
import type { Planning } from './context.js'
import { planGrantsOf } from './grants.js'

async function setMembership(admin: Admin, username: string, path: string, member: boolean): Promise<unknown> {
  const id = idOf(await findUser(admin, username), `user "${username}"`)
  const groupId = idOf(await findGroup(admin, path), `group "${path}"`)
  return admin.users[member ? 'addToGroup' : 'delFromGroup']({ id, groupId })
}

async function planUser(planning: Planning): Promise<void> {
  const { definition, draft, reader } = planning
  if (!definition.developmentUser) {
    throw adminError(
      'INVALID_DEFINITION',
      'A development user was asked for, but the definition has no developmentUser',
    )
  }
  const { password, roles, groups, email, firstName, lastName } = definition.developmentUser
  const username = definition.developmentUser.username.toLowerCase()
  const unset = unsetVariableIn(password)
  if (unset) throw adminError('INVALID_DEFINITION', `The development user needs the environment variable ${unset}`)
  const actual = reader && (await findUser(reader, username))
  if (actual && !draft.owns(['user', username])) {
    throw adminError(
      'NOT_OWNED',
      `The user "${username}" exists, and Keelson did not create it. Give the development user another name`,
    )
  }
  const address = email ?? (username.includes('@') ? username : `${username}@example.test`)
  const wanted = { username, email: address.toLowerCase(), firstName, lastName, enabled: true, emailVerified: true }
  const credential = { type: 'password', value: password, temporary: false }
  const hidden = await draft.rotation(['user', username], 'password', password)
  draft.ensure({
    key: ['user', username],
    phase: 'user',
    wanted,
    actual,
    hidden,
    create: (admin) => admin.users.create({ ...wanted, credentials: [credential] }),
    update: async (admin, old) => {
      await updateUser(admin, idOf(old, username), wanted)
      if (hidden.length > 0) await admin.users.resetPassword({ id: idOf(old, username), credential })
    },
  })
  await planGrantsOf(planning, ['user', username], roles, 'user')
  const joined = actual
    ? await allPages((page) => reader.users.listGroups({ id: idOf(actual, username), ...page }))
    : []
  for (const path of new Set(groups)) {
    const create = (admin: Admin): Promise<unknown> => setMembership(admin, username, path, true)
    draft.ensure({
      key: ['membership', username, path],
      phase: 'user',
      wanted: {},
      actual: joined.find((group) => group.path === unescapeName(path)),
      create,
    })
  }
  for (const path of draft
    .unwanted('membership', username)
    .filter((path) => joined.some((group) => group.path === unescapeName(path)))) {
    draft.remove(['membership', username, path], 'revoke', (admin) => setMembership(admin, username, path, false))
  }
}

/** A run that does not ask for the user deletes the one that an earlier run made. */
export async function planDevelopmentUser(planning: Planning, asked: boolean): Promise<void> {
  const { draft, reader } = planning
  if (asked) await planUser(planning)
  for (const username of draft.unwanted('user')) {
    const id = reader && (await findUser(reader, username))?.id
    if (id !== undefined) draft.remove(['user', username], 'revoke', (admin) => admin.users.del({ id }))
  }
}
