import { expect, test } from 'vitest'
import { compileSamples } from './compile.js'
import { findBrokenLinks, findMissingGuides } from './links.js'
import { readPage } from './pages.js'
import { readSamples } from './samples.js'

const pageOf = (...lines: string[]) => readPage('docs/page.md', lines.join('\n'))

test('an error in a sample is reported at its line in the page', () => {
  const page = pageOf(
    ...['```ts', 'const total = 1', '```'],
    ...['<!-- sample continues', 'declare const unit: string', '-->', '', '```ts', 'total.toFixed(unit)', '```'],
    ...['```js', 'console.log(total)', '```'],
    ...['<!-- sample resolve ./mine.js as ../test/servers/commands.js -->', '', '```TypeScript'],
    ...["import { tailOf } from './mine.js'", 'tailOf()', '```'],
  )
  expect(compileSamples(readSamples(page).samples)).toEqual([
    "docs/page.md:9 Argument of type 'string' is not assignable to parameter of type 'number'.",
    "docs/page.md:12 Cannot find name 'total'.",
    'docs/page.md:18 Expected 1 arguments, but got 0.',
  ])
})

test('a sample cannot avoid the compiler', () => {
  const page = pageOf(
    ...['<!-- sample declare const bus: any -->', '', '```ts', '// @ts-nocheck', '```'],
    ...['```text', "import { queue } from '@keelson/messaging'", '```'],
  )
  expect(readSamples(page).faults).toEqual([
    'docs/page.md:1 Declare a real type',
    'docs/page.md:4 A sample may not turn the compiler off',
    'docs/page.md:7 Mark this block as ts or js',
  ])
})

test('links are followed as GitHub follows them', () => {
  const page = pageOf(
    ...['# The `bus.send()` call', '## Again', '## Again', ''],
    '[a](#the-bussend-call) [b](#again-1) [c](../CONTRIBUTING.md#commits) [d](https://example.com/x) `[e](code.md)`',
    '[f](#again-2) [g](../CONTRIBUTING.md#absent) ![h](absent.png) <img src="gone.png"> [i](../../above.md)',
  )
  expect(findBrokenLinks(page)).toEqual([
    'docs/page.md: #again-2 leads to no heading',
    'docs/page.md: ../CONTRIBUTING.md#absent leads to no heading',
    'docs/page.md: absent.png leads to no file',
    'docs/page.md: gone.png leads to no file',
    'docs/page.md: ../../above.md leaves the repository',
  ])
})

test('a guide that is named by its path must exist', () => {
  expect(findMissingGuides(pageOf('`docs/retries.md` and `docs/absent.md`'))).toEqual([
    'docs/page.md: docs/absent.md is no guide',
  ])
})

test('a fragment gives its reason, and is still compiled', () => {
  const [fragment] = readSamples(
    pageOf('<!-- sample fragment: it needs a meter -->', '', '```ts', 'meter.read()', '```'),
  ).samples
  expect(fragment).toMatchObject({ fragment: 'it needs a meter' })
  expect(compileSamples([fragment!])).toEqual(["docs/page.md:4 Cannot find name 'meter'."])
})
