import { expect, test } from 'vitest'
import { listWorkspaces } from '../../scripts/workspaces.js'
import { compileSamples } from './compile.js'
import { findBrokenLinks, findMissingGuides } from './links.js'
import { listPages } from './pages.js'
import { readSamples } from './samples.js'

const pages = listPages()
const samples = pages.flatMap((page) => readSamples(page).samples)

test('the README of the project and of each package has a sample', () => {
  const readmes = ['README.md', ...listWorkspaces('packages').map(({ name }) => `packages/${name}/README.md`)]
  expect(readmes.filter((readme) => !samples.some(({ page }) => page === readme))).toEqual([])
})

test('every sample compiles', () => {
  expect([...pages.flatMap((page) => readSamples(page).faults), ...compileSamples(samples)]).toEqual([])
})

test('every relative link leads to a file, and every anchor to a heading', () => {
  expect(pages.flatMap((page) => [...findBrokenLinks(page), ...findMissingGuides(page)])).toEqual([])
})
