import { readFileSync } from 'node:fs'
import { loadRealm, parseAllowList, readAllowList } from '@keelson/keycloak-admin'
import { expect, test } from 'vitest'
import { recordWarnings, saveAs, savedForms } from '../../../test/support/saved-forms.js'

const realm = readFileSync(new URL('../examples/realm.yaml', import.meta.url), 'utf8').replace(
  'Only reads',
  'Nur Lesezugriff für Gäste',
)
const load = (content) => loadRealm(saveAs('realm.yaml', content), { env: {}, unsetVariables: 'keep' })
const people = 'Name,Email,Team\nAnn Müller,ann@a.test,Sales\n"Lee, Bob",bob@b.test,IT\n'
const both = ['ann@a.test', 'bob@b.test']

test.each(savedForms)('a realm and an allow-list are the same %s', async (_, save) => {
  recordWarnings()
  expect(await load(save(realm))).toEqual(await load(realm))
  expect(await readAllowList(saveAs('people.csv', save(people)))).toEqual(both)
})

test.each([
  ['clientId:', 'ClientID:'],
  ['type: public', 'Type: Public'],
  ['type: role', 'type: ROLE'],
  ['AFFIRMATIVE', 'affirmative'],
  ['required: true', 'Required: yes'],
  ['{ name:', '{ Name:'],
  ['bruteForceProtected: true', 'bruteforceprotected: "True"'],
])('in a realm, %j may be spelt %j', async (clean, typed) => {
  expect(realm).toContain(clean)
  expect(await load(realm.replaceAll(clean, typed))).toEqual(await load(realm))
})

test.each([
  ['redirectUris', 'redirect_uris', 'did you mean "redirectUris"?'],
  ['audience: [iot-platform-api]', 'audience: [IoT-Platform-API]', 'IoT-Platform-API'],
])('in a realm, %j spelt %j is refused with its cause', async (clean, typed, cause) => {
  await expect(load(realm.replace(clean, typed))).rejects.toThrow(cause)
})

test.each([
  ['a title', `Staff on 1.2.2026,,\n,,\n${people}`],
  ['a title that looks like a heading', `Allowed emails,,\n${people}`],
  ['a title above one column', 'Staff\n\nE-Mail\nann@a.test\nbob@b.test'],
  ['a line break in a cell', people.replace('Ann Müller', '"Ann ""A.""\r\nMüller"')],
  ['a column of row numbers', '#,Email\n1,ann@a.test\n2,bob@b.test'],
  ['a quote that is never closed', people.replace('Sales', '"Sales')],
  ['capitals', people.toUpperCase()],
  ['tabs', 'Name\tEmail\nAnn\tann@a.test\nLee, Bob\tbob@b.test'],
])('an allow-list is the same with %s', (_, text) => {
  expect(parseAllowList(text)).toEqual(both)
})

test('a fault in an allow-list has its own line, below a title and a cell of two lines', () => {
  expect(() => parseAllowList('Staff\nName,Email\n"Ann\nLee",ann@a.test\nBob,bob')).toThrow(
    /^allow-list:5:5 "bob" is not an email address$/,
  )
})
