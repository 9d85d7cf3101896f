import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import ts from 'typescript'
import { expect, test } from 'vitest'

const require = createRequire(import.meta.url)
const { parseSync } = require('@keelson/validation')
const { plainToInstance } = require('class-transformer')
const { validateSync } = require('class-validator')

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')
const [ourSource, theirSource] = ['requests', 'requests-class-validator'].map((name) => read(`fixtures/${name}.ts`))

/** With the settings of a NestJS project. */
function compile(source) {
  const compilerOptions = {
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    target: 'ES2023',
    module: 'CommonJS',
  }
  const exports = {}
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- It runs the compiler's output.
  new Function('require', 'exports', ts.transpileModule(source, { compilerOptions }).outputText)(require, exports)
  return exports
}

const [theirs, ours] = [compile(theirSource), compile(ourSource)]

function byKeelson(name, data) {
  try {
    return { ...parseSync(ours[name], data, { fromText: name === 'Paging' }) }
  } catch (error) {
    return [...new Set(error.fieldErrors.map(({ field }) => field.split('/')[0]))].sort()
  }
}

/** As NestJS's ValidationPipe does with `transform` and `whitelist`. */
function byClassValidator(name, data) {
  const instance = plainToInstance(theirs[name], data)
  const errors = validateSync(instance, { whitelist: true, forbidUnknownValues: true })
  return errors.length > 0 ? errors.map(({ property }) => property).sort() : { ...instance }
}

const signUp = { email: ' Ada@Example.com ', password: 'long enough', confirmation: 'long enough' }
const card = { type: 'card', number: '4'.repeat(16) }

// The outcome is the parsed object, or the properties that were refused.
test.each([
  ['Paging', {}, { page: 1, limit: 20, order: 'asc' }],
  [
    'Paging',
    { page: '2', order: 'desc', since: '2024-01-01', x: '1' },
    { page: 2, limit: 20, order: 'desc', since: new Date('2024-01-01') },
  ],
  ['Paging', { page: '1.5', limit: '101', order: 'Asc', since: 'soon' }, ['limit', 'order', 'page', 'since']],
  ['SignUp', { ...signUp, isAdmin: true }, { ...signUp, email: 'ada@example.com' }],
  ['SignUp', { ...signUp, confirmation: 'another' }, ['confirmation']],
  ['SignUp', { email: { $ne: null }, password: 'short', confirmation: 'short' }, ['email', 'password']],
  ['SignUp', {}, ['confirmation', 'email', 'password']],
  ['CreatePost', { title: '😀'.repeat(80) }, { title: '😀'.repeat(80), tags: [] }],
  ['CreatePost', { tags: ['a', 'a'] }, ['tags', 'title']],
  ['CreatePost', { title: null, tags: [null] }, ['tags', 'title']],
  ['UpdatePost', { tags: ['a'], id: 1 }, { tags: ['a'] }],
  ['UpdatePost', { title: '', tags: 'a' }, ['tags', 'title']],
  ['Customer', { isCompany: false }, { isCompany: false }],
  ['Customer', { isCompany: true, vatId: 'DE1' }, { isCompany: true, vatId: 'DE1' }],
  ['Customer', { isCompany: true }, ['vatId']],
  ['Customer', { isCompany: true, vatId: '' }, ['vatId']],
  ['Checkout', { payment: { ...card, days: 3 } }, { payment: card }],
  ['Checkout', { payment: { type: 'invoice', days: 3 } }, { payment: { type: 'invoice', days: 3 } }],
  ['Checkout', { payment: { type: 'invoice', number: card.number } }, ['payment']],
  ['Checkout', { payment: { type: 'cash' } }, ['payment']],
  ['Checkout', { payment: [card] }, ['payment']],
  ['Checkout', {}, ['payment']],
])('%s has the same outcome for %j', (name, data, outcome) => {
  expect(byKeelson(name, data)).toEqual(outcome)
  expect(byClassValidator(name, structuredClone(data))).toEqual(outcome)
})

test.each([
  ['Paging', { limit: '' }, { page: 1, limit: 20, order: 'asc' }, ['limit']],
  ['Paging', { since: '2024-01-01T10:00' }, ['since'], expect.objectContaining({ since: expect.any(Date) })],
  ['UpdatePost', { title: 'New' }, { title: 'New' }, { title: 'New', tags: [] }],
  ['UpdatePost', { title: null }, ['title'], { title: null, tags: [] }],
  ['Customer', { isCompany: false, vatId: 7 }, ['vatId'], { isCompany: false, vatId: 7 }],
])('%s differs on purpose for %j', (name, data, our, their) => {
  expect([byKeelson(name, data), byClassValidator(name, data)]).toEqual([our, their])
})

function classesOf(source) {
  const { statements } = ts.createSourceFile('requests.ts', source, ts.ScriptTarget.Latest, true)
  return new Map(statements.filter(ts.isClassDeclaration).map((node) => [node.name.text, node.getText()]))
}

const squeeze = (text) => text.replace(/\s|\bexport\b/g, '')

const lengthsOf = (names) =>
  [ourSource, theirSource].map((source) => squeeze(names.map((name) => classesOf(source).get(name)).join('')).length)

test.each([[['Paging']], [['SignUp']], [['Customer']], [['Card', 'Invoice', 'Checkout']]])(
  '%j is no longer than with class-validator',
  (names) => {
    const [our, their] = lengthsOf(names)
    expect(our).toBeLessThanOrEqual(their)
  },
)

test('a create class and its PATCH are longer by no more than their mark as a model', () => {
  const [our, their] = lengthsOf(['CreatePost', 'UpdatePost'])
  expect(our - their).toBeLessThanOrEqual('@v.model()'.length)
})

test('the page on switching shows these very classes', () => {
  const page = squeeze(read('../../../docs/from-class-validator.md'))
  for (const text of classesOf(ourSource).values()) expect(page).toContain(squeeze(text))
})
