import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import MarkdownIt from 'markdown-it'
import { listWorkspaces, root } from '../../scripts/workspaces.js'

const markdown = new MarkdownIt({ html: true })

/** `path` is relative to the repository's root. */
export function readPage(path: string, text = readFileSync(join(root, path), 'utf8')) {
  return { path, tokens: markdown.parse(text, {}) }
}

export type Page = ReturnType<typeof readPage>

/** The manual: the pages at the root and under docs/, and the README of each package and example. */
export function listPages(): Page[] {
  const docs = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' }).map((file) => join('docs', file))
  const readmes = [...listWorkspaces('packages'), ...listWorkspaces('examples')]
    .map(({ directory }) => join(directory, 'README.md'))
    .filter((file) => existsSync(file))
    .map((file) => relative(root, file))
  return [...readdirSync(root), ...docs, ...readmes]
    .filter((path) => path.endsWith('.md'))
    .map((path) => readPage(path))
}
