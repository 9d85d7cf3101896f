import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { silentLogger } from '@keelson/core'
import { createRegistration } from '@keelson/keycloak-admin'
import { SMTPServer } from 'smtp-server'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { callback, createBrowser, signIn } from './support/browser.js'
import { interceptWrites, useKeycloak } from './support/realms.js'

const keycloak = useKeycloak()
const mails = []
const events = []
let realm
let mailWorks = true
let mailHeld = Promise.resolve()

const shop = {
  fields: z.looseObject({ company: z.string() }),
  attributeFields: ['company'],
  attributes: { tier: 'basic' },
  roles: ['customer', 'shop/buyer'],
  groups: ['/customers'],
  redirectUri: callback,
}
const create = (clients = { shop, portal: { approval: true, invitationOnly: true, roles: ['customer'] } }, more = {}) =>
  createRegistration({
    url: keycloak.access().url,
    realm,
    credentials: { clientId: 'registrar', clientSecret: 'secret' },
    invitationSecret: 'x'.repeat(32),
    minimumDurationMs: 0,
    rateLimit: { attempts: 100, windowMs: 60_000 },
    onEvent: (event) => events.push(event),
    clients,
    ...more,
  })
const person = (name, more = {}) => ({
  email: `${name}@example.test`,
  password: 'password',
  firstName: 'Test',
  lastName: 'User',
  company: 'Acme',
  ...more,
})
const account = async (name) =>
  (await keycloak.admin(realm, 'GET', `/users?exact=true&username=${name}@example.test`))[0]
const mailsTo = (name) => mails.filter(({ to }) => to === `${name}@example.test`)
const login = (name) => signIn(keycloak, { realm, clientId: 'shop', username: `${name}@example.test` })

async function answerTo(body, registration) {
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }
  const response = await registration.handler('shop')(new Request('http://shop.test/register', init))
  const { timestamp: _timestamp, requestId: _requestId, ...answer } = await response.json()
  return { status: response.status, ...answer }
}

/** Also waits for the mail that follows the answer. */
const post = (body, registration = create()) => answerTo(body, registration).finally(() => registration.close())

beforeAll(async () => {
  const smtp = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    onRcptTo: (_address, _session, done) =>
      void mailHeld.then(() => done(mailWorks ? undefined : new Error('Mailbox full'))),
    onData: (stream, { envelope }, done) =>
      void text(stream).then((body) => (mails.push({ to: envelope.rcptTo[0].address, body }), done())),
  })
  await once(smtp.listen(0, '127.0.0.1'), 'listening')
  realm = keycloak.newRealm()
  await keycloak.apply({
    realm,
    settings: {
      passwordPolicy: 'length(8)',
      smtpServer: { host: '127.0.0.1', port: smtp.server.address().port, from: 'sso@example.test', allowutf8: true },
    },
    roles: ['customer', 'admin'],
    groups: [{ path: '/customers' }],
    userAttributes: [{ name: 'company', validations: { length: { max: 10 } } }, { name: 'tier' }, { name: 'discount' }],
    clients: [{ clientId: 'shop', type: 'public', redirectUris: [callback], roles: ['buyer', 'buyer-in-chief'] }],
    selfRegistration: { clientId: 'registrar', secret: 'secret' },
  })
  await create().start()
  return () => new Promise((done) => smtp.close(done))
})

test("a user gets the client's roles and attributes and no others, and signs in after verifying", async () => {
  const wishes = {
    roles: ['admin'],
    realmRoles: ['admin'],
    tier: 'gold',
    discount: '99',
    attributes: { discount: ['99'] },
    emailVerified: true,
  }
  expect(await post(person('ann', wishes))).toEqual({ status: 202, next: 'verify-email' })
  const ann = await account('ann')
  expect(ann.attributes).toEqual({ company: ['Acme'], tier: ['basic'], 'keelson-registration': ['registered:shop'] })
  expect(await keycloak.admin(realm, 'GET', `/users/${ann.id}/groups`)).toMatchObject([{ path: '/customers' }])
  expect(mailsTo('ann')).toHaveLength(1)
  const link = mailsTo('ann')[0].body.match(/http:\S+action-token\S+/)[0]
  expect(await login('ann')).toEqual({ refused: 200 })
  const visit = createBrowser()
  await visit((await visit(link)).html.match(/href="([^"]+action-token[^"]+)"/)[1].replaceAll('&amp;', '&'))
  const { claims } = await login('ann')
  expect(claims.roles).toContain('customer')
  expect(claims.roles).not.toContain('admin')
  expect(claims.resource_access.shop.roles).toEqual(['buyer'])
  expect(events.at(-1)).toMatchObject({ type: 'registered', clientId: 'shop', userId: ann.id })
})

test.each([
  [{}, 202],
  [{ password: 'short' }, 422],
  [{ company: 'A name that is too long' }, 422],
  [{ firstName: '<b>' }, 422],
])('a known address is answered like a new one: %o', async (change, status) => {
  const [count, ann] = [await keycloak.admin(realm, 'GET', '/users/count'), await account('ann')]
  const known = await post(person('ANN', change))
  expect([await keycloak.admin(realm, 'GET', '/users/count'), await account('ann')]).toEqual([count, ann])
  expect(known.status).toBe(status)
  expect(await post(person(`new${status}`, change))).toEqual(known)
})

test('a failure at any write, even a lost answer, leaves no user', async () => {
  for (let failing = 1; failing <= 6; failing++) {
    let count = 0
    interceptWrites(async (send) =>
      ((response) => (++count === failing ? Promise.reject(new Error('Lost')) : response))(await send()),
    )
    // The user and its two kinds of role come before the answer. Enabling, the mail and the mark come after it.
    expect((await post(person('bob'))).status).toBe(failing <= 3 ? 500 : 202)
    expect(events.at(-1).type).toBe('failed')
    vi.unstubAllGlobals()
    expect(await account('bob')).toBeUndefined()
  }
  for (const name of ['bob', 'ann']) {
    await expect(create({ shop: { roles: ['shop/buy'] } }).register('shop', person(name))).rejects.toThrow(
      'no role "shop/buy"',
    )
  }
  expect(await account('bob')).toBeUndefined()
  expect((await post(person('bob'))).status).toBe(202)
  expect((await account('bob')).enabled).toBe(true)
})

test('while mail fails, a new address is answered like a known one, the operators are told, and a retry works', async () => {
  const code = 'KEYCLOAK_ADMIN_MAIL_FAILED'
  const logger = { ...silentLogger, error: vi.fn() }
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => void ((mailWorks = true), warn.mockRestore()))
  const count = await keycloak.admin(realm, 'GET', '/users/count')
  mailWorks = false
  for (const name of ['ann', 'gus']) {
    expect(await post(person(name), create({ shop }, { logger }))).toEqual({ status: 202, next: 'verify-email' })
  }
  expect(events.slice(-2)).toMatchObject([{ type: 'duplicate' }, { type: 'failed', email: 'gus@example.test', code }])
  expect(logger.error.mock.calls).toMatchObject([
    [{ code, reason: expect.stringContaining('send-verify-email') }, expect.any(String)],
  ])
  await post(person('gus'))
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('its mail failed'), { code })
  expect(await keycloak.admin(realm, 'GET', '/users/count')).toBe(count)

  mailWorks = true
  await post(person('gus'))
  expect([(await account('gus')).enabled, mailsTo('gus').length]).toEqual([true, 1])
})

test('a silent mail server does not hold up the answer, and closing waits for it', async () => {
  let release
  mailHeld = new Promise((resolve) => (release = resolve))
  onTestFinished(() => release())
  const registration = create()
  expect(await answerTo(person('hal'), registration)).toEqual({ status: 202, next: 'verify-email' })
  expect(mailsTo('hal')).toEqual([])
  release()
  await registration.close()
  expect(mailsTo('hal')).toHaveLength(1)
  expect(events.at(-1)).toMatchObject({ type: 'registered', email: 'hal@example.test' })
})

test('what a dead process left is disabled, and a later attempt replaces it', async () => {
  let count = 0
  interceptWrites((send) => (count++ === 0 ? send() : Promise.reject(new Error('Died'))))
  await post(person('cyd'))
  vi.unstubAllGlobals()
  expect((await account('cyd')).enabled).toBe(false)
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 6 * 60_000 })
  onTestFinished(() => vi.useRealTimers())
  await post(person('cyd'))
  expect((await account('cyd')).enabled).toBe(true)
})

test('an attribute or group that the realm lacks is named', async () => {
  await expect(create({ shop: { attributes: { shoeSize: '9' } } }).start()).rejects.toThrow('shoeSize')
  await expect(create({ shop: { attributes: { shoeSize: '9' } } }).register('shop', person('dee'))).rejects.toThrow(
    'shoeSize',
  )
  await expect(create({ shop: { groups: ['/nowhere'] } }).start()).rejects.toThrow('/nowhere')
})

test('invited users wait for a decision, on any replica', async () => {
  for (const name of ['eve', 'fay']) {
    const invitation = await create().invite('portal', `${name}@Example.test`)
    expect(await create().register('portal', person(name, { invitation }))).toEqual({ next: 'await-approval' })
  }
  const registration = create()
  const [eve, fay] = await registration.listPending('portal')
  expect([eve.email, (await account('eve')).enabled, mailsTo('eve')]).toEqual(['eve@example.test', false, []])
  mailWorks = false
  await expect(registration.approve('portal', eve.id).finally(() => (mailWorks = true))).rejects.toThrow()
  expect((await account('eve')).enabled).toBe(false)
  await registration.approve('portal', eve.id, { caller: 'boss' })
  expect(await account('eve')).toMatchObject({
    enabled: true,
    email: eve.email,
    firstName: 'Test',
    requiredActions: ['VERIFY_EMAIL'],
  })
  expect(mailsTo('eve')).toHaveLength(1)
  for (const [clientId, id] of [
    ['portal', eve.id],
    ['shop', fay.id],
    ['portal', '..'],
  ]) {
    await expect(registration.reject(clientId, id)).rejects.toMatchObject({ code: 'KEYCLOAK_ADMIN_NOT_PENDING' })
  }
  await registration.reject('portal', fay.id)
  expect([await account('fay'), await registration.listPending('portal')]).toEqual([undefined, []])
  expect(events.slice(-2)).toMatchObject([
    { type: 'approved', caller: 'boss' },
    { type: 'rejected', email: fay.email },
  ])
  expect(JSON.stringify(events)).not.toContain('"password"')
})

test.each(["sean.o'brien@example.test", 'josé@example.test', 'ann@bücher.example', 'ann@example.xn--p1ai'])(
  '%s registers once, and signs in',
  async (email) => {
    const registration = () => create({ shop: { verifyEmail: false } })
    for (let attempt = 0; attempt < 2; attempt++)
      expect(await post(person('x', { email }), registration())).toEqual({ status: 202, next: 'sign-in' })
    expect((await signIn(keycloak, { realm, clientId: 'shop', username: email })).claims.email).toBe(email)
  },
)

test("Keycloak's objection to a name reaches the applicant in words", async () => {
  expect(JSON.stringify(await post(person('brackets', { lastName: 'Lee (Sales)' })))).toContain(
    'holds a character that is not allowed',
  )
})
