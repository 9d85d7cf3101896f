import { readFileSync } from 'node:fs'
import { authPlugin } from '@keelson/auth-keycloak'
import { secretsPlugin } from '@keelson/secrets-vault'
import { expect, test } from 'vitest'
import { readBlocks } from '../../../test/install/manual.js'
import { createProject } from './support/project.js'

const printed = readBlocks('packages/dev/README.md', 'Seeding users and secrets', 'yaml')[0]!
const both = ['auth-keycloak', 'secrets-vault']

test("the README's seed file gives its user, secrets, section and curl", async () => {
  const project = createProject(both, { 'keelson-dev.yaml': printed })
  const { env, printed: output } = await project.hold()
  const { services } = await project.host(env, async (use) => ({
    auth: await use('auth', authPlugin()),
    secrets: await use('vault', secretsPlugin({ buckets: ['Billing'] })),
  }))
  const [, token] = /3000\/orders -H 'Content-Type: application\/json' -d '{"amount":25}'.*Bearer (\S+)'/.exec(
    output.stderr,
  )!
  expect(await services.auth.authenticate(`Bearer ${token}`)).toMatchObject({
    username: 'ada',
    clientRoles: { 'orders-api': ['admin'] },
  })
  expect(await services.secrets.read('secret/app/db')).toEqual({ password: 'made-up' })
  expect(await services.secrets.get(env.BILLING__SECRETID)).toMatchObject({ username: 'orders' })
  expect(await project.run(['token', '--user', 'adda'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('did you mean "ada"?'),
  })
})

test('a restart keeps what the program wrote, until the seed file changes', async () => {
  const project = createProject(both, { 'keelson-dev.yaml': printed })
  const restart = async () => {
    const { env, close } = await project.standIns({ state: 'kept' })
    await close()
    const { services } = await project.host(env, (use) => use('vault', secretsPlugin({ buckets: ['Billing'] })))
    return { secrets: services, id: env.BILLING__SECRETID }
  }
  const { secrets, id } = await restart()
  await secrets.update(id, { type: 'usernamePassword', username: 'orders', password: 'rotated' })
  expect((await restart()).id).toBe(id)
  expect(await secrets.get(id)).toMatchObject({ password: 'rotated' })

  project.write('keelson-dev.yaml', printed.replaceAll('made-up', 'edited'))
  expect((await restart()).id).toBe(id)
  expect(await secrets.get(id)).toMatchObject({ password: 'edited' })
  expect(await secrets.read('secret/app/db')).toEqual({ password: 'edited' })
})

test('a realm definition gives the client, the roles of groups and composites, and the permissions', async () => {
  const example = readFileSync(new URL('../../keycloak-admin/examples/realm.yaml', import.meta.url), 'utf8')
  const more = `
roles: [{ name: lead, includes: [iot-platform-api/platform-operator] }]
groups: [{ path: /staff, roles: [lead] }, { path: /staff/berlin }]`
  const project = createProject(['auth-keycloak', 'keycloak-admin'], {
    'dev/realm.yaml': example + more,
    'dev/seed.json': { version: 1, realm: 'realm.yaml' },
  })
  const { env, token } = await project.standIns({ seed: 'dev/seed.json' })
  expect(env).toMatchObject({ KEYCLOAK__REALMS__0: 'voltimax', KEYCLOAK__CLIENTID: 'iot-platform-api' })
  const { services: auth } = await project.host(env, (use) => use('keycloak', authPlugin()))
  const may = async (options, scope) =>
    auth
      .authorize(await auth.authenticate(`Bearer ${await token(options)}`), {
        permissions: [{ resource: 'gateways', scope }],
      })
      .then(
        () => 'granted',
        ({ code }) => code,
      )
  expect([
    await may({ user: 'dev' }, 'delete'),
    await may({ groups: ['/staff/berlin'] }, 'write'),
    await may({ groups: ['/staff/berlin'] }, 'delete'),
    await may({ roles: ['platform-viewer'] }, 'read'),
    await may({}, 'read'),
  ]).toEqual(['granted', 'granted', 'AUTH_FORBIDDEN', 'granted', 'AUTH_FORBIDDEN'])
})

test('settings under a prefix and in another folder are read and outranked', async () => {
  const project = createProject(['storage-s3', 'auth-keycloak'], {
    'keelson-dev.json': { version: 1, settings: { prefix: 'SHOP', directory: 'config' } },
    'config/appsettings.json': { Keycloak: { ClientId: 'shop' } },
  })
  const { env } = await project.hold([], { SHOP_S3__ENDPOINT: '127.0.0.1:1' })
  expect(env.SHOP_KEYCLOAK__CLIENTID).toBe('shop')
  expect(env.SHOP_S3__USELOCALFILESYSTEM).toBeUndefined()
})

test.for([
  ['version: 2', /yaml:1:10 version: .*expected 1/],
  ['users: []', /version/],
  ['version: 1\nuser: []', /yaml:2:1 .*users/],
  ['version: 1\nusers: [{ username: a }, { username: a }]', /yaml:2:\d+ users: "a" is listed twice/],
  ['version: 1\nsecrets: [{ path: a/../b, fields: {} }]', /must be a mount and a name/],
  ['version: 1\nrealm: realm.yaml', /needs @keelson\/keycloak-admin/],
  [
    'version: 1\ntypedSecrets: [{ setting: A, bucket: B, type: usernamePasswordTotp, username: u, password: p, totpKey: "1" }]',
    /secret for A: /,
  ],
] as const)('%j is refused', async ([text, message]) => {
  await expect(createProject(both, { 'keelson-dev.yaml': text }).standIns()).rejects.toThrow(message)
})

test('two seed files, or a named one that is missing, are refused', async () => {
  const project = createProject([], { 'keelson-dev.yaml': 'version: 1', 'keelson-dev.json': { version: 1 } })
  await expect(project.standIns()).rejects.toThrow('Keep one of them')
  await expect(project.standIns({ seed: 'nope.yaml' })).rejects.toThrow('nope.yaml')
})

test('the JSON Schema is up to date', async () => {
  const shipped = JSON.parse(readFileSync(new URL('../seed.schema.json', import.meta.url), 'utf8'))
  const { stdout } = await createProject([]).run(['schema'])
  expect(shipped, 'run: npm run schema -w packages/dev').toEqual(JSON.parse(stdout))
})
