import { isDeepStrictEqual } from 'node:util'
import { definitionFromExport, formatDefinition, importRealm, loadRealm, planRealm } from '@keelson/keycloak-admin'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { saveAs } from '../../../test/support/saved-forms.js'
import { createProgram } from '../src/cli/program.js'
import { useKeycloak } from './support/realms.js'
import { addByHand, variedRealms } from './support/varied-realms.js'

const keycloak = useKeycloak()
const exportOf = (realm) =>
  keycloak.admin(realm, 'POST', '/partial-export?exportClients=true&exportGroupsAndRoles=true')

/** Every value of an export by its path. Lists count as sets, and JSON text as data. */
function flatten(value, path = '', found = new Map()) {
  if (path.endsWith('keelson.ledger')) return found
  if (typeof value === 'string' && /^(\[[{"]|\{")/.test(value)) return flatten(JSON.parse(value), path, found)
  if (typeof value !== 'object' || value === null) return found.set(path, value)
  for (const [key, item] of Object.entries(value)) {
    const name =
      !Array.isArray(value) || path.endsWith('profile.config')
        ? key
        : typeof item === 'string'
          ? item
          : (item.clientId ??
            item.alias ??
            item.name ??
            item.username ??
            item.client ??
            item.clientScope ??
            item.flowAlias ??
            item.authenticator ??
            item.id ??
            key)
    flatten(item, `${path}|${name}`, found)
  }
  return found
}

const client = (definition, id) => definition.clients.find(({ clientId }) => clientId === id)
const step = (definition) => definition.flows[0].steps[0]

/** Each is an edit, the one change that the plan must show for it, and where the export may differ for that. */
const edits: [(definition) => unknown, string, RegExp][] = [
  [(d) => (d.settings.accessTokenLifespan = 111), 'update realm accessTokenLifespan', /^\|accessTokenLifespan$/],
  [
    (d) => (d.settings.extra = { ...d.settings.extra, otpPolicyPeriod: 60 }),
    'update realm otpPolicyPeriod',
    /^\|(otpPolicyPeriod$|otpSupportedApplications)/,
  ],
  [(d) => (client(d, 'web').description = 'New'), 'update client description', /^\|clients\|web\|description$/],
  [(d) => (client(d, 'api').rootUrl = 'https://api.test'), 'update client rootUrl', /^\|clients\|api\|rootUrl$/],
  [
    (d) =>
      (client(d, 'https://job.test/id').extra = {
        ...client(d, 'https://job.test/id').extra,
        alwaysDisplayInConsole: true,
      }),
    'update client alwaysDisplayInConsole',
    /^\|clients\|https:..job.test.id\|alwaysDisplayInConsole$/,
  ],
  [
    (d) => client(d, 'web').optionalClientScopes.push('orders'),
    'update client optionalClientScopes',
    /^\|clients\|web\|optionalClientScopes\|orders$/,
  ],
  [
    (d) => client(d, 'api').authorization.resources.push({ name: 'more', uris: [], scopes: [] }),
    'create resource',
    /\|resources\|more\|/,
  ],
  [
    (d) => (client(d, 'api').authorization.resources[0].type = 'urn:doc'),
    'update resource type',
    /\|resources\|doc\|type$/,
  ],
  [
    (d) => (client(d, 'api').authorization.policies.find(({ name }) => name === 'staff').description = 'New'),
    'update policy description',
    /\|policies\|staff\|description$/,
  ],
  [
    (d) => (client(d, 'api').authorization.policies.find(({ name }) => name === 'team').description = 'New'),
    'update policy description',
    /\|policies\|team\|description$/,
  ],
  [
    (d) => (d.roles.find(({ name }) => name === 'lead').description = 'New'),
    'update role description',
    /^\|roles\|realm\|lead\|description$/,
  ],
  [
    (d) => d.roles.find(({ name }) => name === 'lead').includes.shift(),
    'delete role grant',
    /^\|roles\|realm\|lead\|composites\|realm\|staff$/,
  ],
  [
    (d) => (d.groups[0].attributes = { floor: ['2'] }),
    'update group attributes.floor',
    /^\|groups\|team\|attributes\|floor/,
  ],
  [(d) => d.groups[1].roles.push('api/user'), 'create role grant', /\|CI\/CD\|clientRoles\|api\|user$/],
  [
    (d) => (d.defaultGroups = [...(d.defaultGroups ?? []), '/team/CI~/CD']),
    'create default group',
    /^\|defaultGroups\|\/team\/CI\/CD$/,
  ],
  [
    (d) => (d.identityProviders[0].displayName = 'New'),
    'update identity provider displayName',
    /^\|identityProviders\|partner\|displayName$/,
  ],
  [(d) => (d.ldap[0].config.pagination = true), 'update ldap config.pagination', /\|directory\|config\|pagination/],
  [
    (d) => (d.clientScopes[0].realmDefault = 'optional'),
    'update client scope realmDefault',
    /^\|defaultOptionalClientScopes\|orders$/,
  ],
  [(d) => (d.clientScopes[0].scopeRoles = ['staff']), 'create role grant', /^\|scopeMappings\|orders\|/],
  [
    (d) => (d.userAttributes[0].displayName = 'New'),
    'update user attribute displayName',
    /\|attributes\|team\|displayName$/,
  ],
  [
    (d) => (step(d).requirement = 'DISABLED'),
    'update flow steps',
    /\|ours\|authenticationExecutions\|auth-cookie\|requirement$/,
  ],
  [(d) => (d.bindings.browser = 'browser'), 'update realm browserFlow', /^\|browserFlow$/],
  [
    (d) => (d.requiredActions = [{ alias: 'CONFIGURE_TOTP', defaultAction: true }]),
    'update required action defaultAction',
    /^\|requiredActions\|CONFIGURE_TOTP\|defaultAction$/,
  ],
]

const seeds = [1, 2, 3]
const shuffled = fc.sample(fc.shuffledSubarray(edits, { minLength: edits.length }), { seed: 5, numRuns: 1 })[0]

test.each(seeds)(
  'a varied realm imports to an empty plan, and an edit changes only what its plan shows (seed %i)',
  async (seed) => {
    const realm = keycloak.newRealm()
    const [made] = fc.sample(variedRealms(keycloak.access().url), { seed, numRuns: 1, unbiased: true })
    await keycloak.admin('', 'POST', '', { ...made, realm })
    await addByHand((...call) => keycloak.admin(realm, ...call))
    const original = await exportOf(realm)
    const imported = await importRealm({ ...keycloak.access(), realm, name: 'all', adopt: true })
    expect(definitionFromExport(original, { name: 'all' }).definition.groups).toEqual(imported.definition.groups)
    expect(imported.omitted.map(({ what }) => what)).toEqual(
      expect.arrayContaining([
        'the client "legacy"',
        'secret of the client "api"',
        'clients "api" authorization policies "hours"',
      ]),
    )
    const text = formatDefinition(imported.definition)
    expect(text).not.toMatch(/kept-secret|\*\*\*/)
    const definition = await loadRealm(saveAs('realm.yaml', text), { env: {} })
    expect(await planRealm(definition, keycloak.access())).toEqual({ realm, changes: [] })

    let before = flatten(original)
    for (const [edit, shown, where] of shuffled.filter((_, index) => index % seeds.length === seed - 1)) {
      edit(definition)
      const planned = await keycloak.plan(definition)
      expect(
        planned.map(({ action, kind, fields }) => [action, kind, ...fields.map(({ field }) => field)].join(' ')),
      ).toEqual([shown])
      expect(await keycloak.apply(definition)).toEqual({ realm, changes: planned })
      const after = flatten(await exportOf(realm))
      const different = [...new Set([...before.keys(), ...after.keys()])].filter(
        (path) => !isDeepStrictEqual(before.get(path), after.get(path)),
      )
      expect
        .soft(
          different.filter((path) => !where.test(path)).map((path) => [shown, path, before.get(path), after.get(path)]),
        )
        .toEqual([])
      expect(different).not.toEqual([])
      before = after
    }
    if (seed > 1) return

    // The same definition builds the realm anew.
    const copy = {
      ...definition,
      realm: keycloak.newRealm(),
      external: {},
      groups: definition.groups.map((group) => ({ ...group, roles: [] })),
    }
    expect([(await keycloak.apply(copy)).drift, await keycloak.plan(copy)]).toEqual([undefined, []])
    const command = await runCommand(createProgram, ['import', '--realm', realm, '--name', 'all'], {
      env: keycloak.env(),
    })
    expect(command).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('clientId: web'),
      stderr: expect.stringContaining('left out: the client "legacy"'),
    })
  },
  180_000,
)

test('a provider that was made with no flags has no drift once it is adopted, until one is set by hand', async () => {
  const realm = keycloak.newRealm()
  const provider = { alias: 'partner', providerId: 'github', config: { clientId: 'ours' } }
  await keycloak.admin('', 'POST', '', { realm, identityProviders: [provider] })
  const { definition } = await importRealm({ ...keycloak.access(), realm, name: 'all', adopt: true })
  expect(await planRealm(definition, keycloak.access())).toEqual({ realm, changes: [] })

  const path = '/identity-provider/instances/partner'
  await keycloak.admin(realm, 'PUT', path, { ...(await keycloak.admin(realm, 'GET', path)), trustEmail: true })
  expect(JSON.stringify((await planRealm(definition, keycloak.access())).drift)).toContain('trustEmail: true')
}, 120_000)
