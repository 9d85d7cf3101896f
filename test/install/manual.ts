import { readPage } from '../docs/pages.js'

/** The blocks of one language that stand under a heading of the manual, up to the next heading. */
export function readBlocks(page: string, heading: string, language: string): string[] {
  const { tokens } = readPage(page)
  const headings = tokens.flatMap(({ type }, index) => (type === 'heading_open' ? [index] : []))
  const position = headings.findIndex((index) => tokens[index + 1]!.content === heading)
  const section = position < 0 ? [] : tokens.slice(headings[position], headings[position + 1])
  const blocks = section.filter(({ type, info }) => type === 'fence' && info === language)
  if (blocks.length === 0) throw new Error(`${page} has no ${language} block under "${heading}"`)
  return blocks.map(({ content }) => content)
}

export const readSettings = (heading: string, language: string) => readBlocks('docs/installing.md', heading, language)
