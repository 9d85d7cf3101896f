import { readdirSync, readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import MarkdownIt from 'markdown-it'
import { listWorkspaces, root } from '../../scripts/workspaces.js'

const markdown = new MarkdownIt({ html: true })

/** `path` is relative to the repository's root. */
export function readPage(path: string, text = readFileSync(join(root, path), 'utf8')) {
  return { path, tokens: markdown.parse(text, {}) }
}

export type Page = ReturnType<typeof readPage>

/** The manual: the pages under docs/, and at the top of the repository and of each package and example. */
export function listPages(): Page[] {
  const docs = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' }).map((file) => join('docs', file))
  const beside = [...listWorkspaces('packages'), ...listWorkspaces('examples')].flatMap(({ directory }) =>
    readdirSync(directory).map((file) => relative(root, join(directory, file))),
  )
  // A changelog shows the API of earlier versions.
  return [...readdirSync(root), ...docs, ...beside]
    .filter((path) => path.endsWith('.md') && !path.endsWith('CHANGELOG.md'))
    .map((path) => readPage(path))
}
