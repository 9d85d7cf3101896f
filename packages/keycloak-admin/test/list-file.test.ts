import { parseAllowList, syncAllowList } from '@keelson/keycloak-admin'
import { expect, test } from 'vitest'
import { fromPattern, toPattern } from '../src/allow-list/gate.js'

test.each([
  'ann@a.test,bob@b.test',
  ' Ann@A.test ; BOB@b.test ;\r\n\r\nann@a.test',
  '\ufeffEmail\rann@a.test\rbob@b.test',
  'Allowed people\n"ann@a.test"\nmailto:bob@b.test',
  '# staff\nann@a.test # since May\n#cyd@c.test\nbob@b.test',
  '"Lee, Ann" <ann@a.test>; Bob <bob@b.test>',
  'sep=;\nName;E-Mail;Sponsor\nLee, Ann;ann@a.test;cyd@c.test\n;bob@b.test;\n;;',
  'name,Work email address\n"Lee, Ann",ann@a.test\nBob,bob@b.test',
])('%j lists Ann and Bob', (text) => {
  expect(parseAllowList(text)).toEqual(['ann@a.test', 'bob@b.test'])
})

test.each([
  ['ann@a.test\nbob', 'people.csv:2:1 "bob" is not an email address'],
  ['ann@a.test,*@b.test', 'people.csv:1:12 "*@b.test"'],
  ['name,email\nAnn,', 'no email address'],
  ['ann.a.test\nbob@b.test', '"ann.a.test" is not'],
  ['ann', '"ann" is not'],
  ['ann@a.test\nbob @b.test', '"bob @b.test"'],
])('%j is refused, so that a typo shuts nobody out', (text, message) => {
  expect(() => parseAllowList(text, { file: 'people.csv' })).toThrow(message)
})

test('an address is text in the pattern, and reads back', () => {
  const emails = ["o'hara+a|b@a.test", 'x$^{1}?@b.test']
  const pattern = new RegExp(`^(?:${toPattern(emails).replace('(?i)', '')})$`)
  expect([...emails, 'b@a.test', 'x$^{1}?@bxtest'].map((email) => pattern.test(email))).toEqual([
    true,
    true,
    false,
    false,
  ])
  expect([fromPattern(toPattern(emails)), fromPattern(toPattern([]))]).toEqual([emails, []])
})

test('an empty list must be meant', async () => {
  const options = {
    url: 'https://sso.example.test',
    credentials: { username: 'a', password: 'b' },
    realm: 'a',
    provider: 'b',
    signal: AbortSignal.abort(),
  }
  await expect(syncAllowList([], options)).rejects.toThrow('allowEmpty')
})

test.each([
  [
    'First Name [Required],Email Address [Required],New Primary Email [UPLOAD ONLY],Recovery Email',
    'Ann,ann@a.test,,cyd@c.test',
    'Email Address [Required]',
  ],
  ['Name,Manager Email,Email', 'Ann,cyd@c.test,ann@a.test', 'Email'],
  ['Name,Email (work),Manager email', 'Ann,ann@a.test,cyd@c.test', 'Email (work)'],
  ['Name,Address,Email', 'Ann,1 High Street,ann@a.test', 'Email'],
])("under %j, the column with the person's own address is read and named", (header, row, heading) => {
  const headings = []
  expect(parseAllowList(`${header}\n${row}`, { onColumn: (name) => headings.push(name) })).toEqual(['ann@a.test'])
  expect(headings).toEqual([heading])
})

test.each(['Work Email,Home Email', 'Email (work),Email (home)', 'Login,Manager Email'])(
  'under %j, the column must be named',
  (header) => {
    const text = `${header}\nann@a.test,cyd@c.test`
    expect(() => parseAllowList(text)).toThrow('--column')
    expect(parseAllowList(text, { column: header.split(',')[0].toUpperCase() })).toEqual(['ann@a.test'])
    expect(() => parseAllowList(text, { column: 'Nothing' })).toThrow('no column is headed "Nothing"')
  },
)
