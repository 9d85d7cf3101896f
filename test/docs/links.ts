import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, isAbsolute, join } from 'node:path'
import Slugger from 'github-slugger'
import { root } from '../../scripts/workspaces.js'
import { readPage, type Page } from './pages.js'

function attributesIn({ type, content }, names: string): string[] {
  if (!type.startsWith('html_')) return []
  return [...content.matchAll(new RegExp(`\\s(?:${names})="([^"]*)"`, 'g'))].map((match) => match[1])
}

const withChildren = ({ tokens }: Page) => tokens.flatMap((token) => [token, ...(token.children ?? [])])

/** The anchors that GitHub gives a page. */
function anchorsOf(page: Page): string[] {
  const slugger = new Slugger()
  const headings = page.tokens
    .filter((_token, index) => page.tokens[index - 1]?.type === 'heading_open')
    .map(({ children }) => children!.filter(({ type }) => type === 'text' || type === 'code_inline'))
    .map((words) => slugger.slug(words.map(({ content }) => content).join('')))
  return [...headings, ...withChildren(page).flatMap((token) => attributesIn(token, 'id|name'))]
}

function findFault(page: Page, link: string, folder: string): string | undefined {
  const [file, anchor] = link.split('#').map(decodeURIComponent) as [string, string?]
  const path = join(dirname(page.path), file)
  if (isAbsolute(file) || path.startsWith('..')) return folder === root ? 'leaves the repository' : 'leaves the package'
  if (!existsSync(join(folder, path))) return 'leads to no file'
  if (!anchor || (file && !file.endsWith('.md'))) return undefined
  return anchorsOf(file ? readPage(path, readFileSync(join(folder, path), 'utf8')) : page).includes(anchor)
    ? undefined
    : 'leads to no heading'
}

/** One line for each relative link or image that leads nowhere, or out of `folder`, where the page's path starts. */
export function findBrokenLinks(page: Page, folder: string = root): string[] {
  return withChildren(page)
    .flatMap((token) => [token.attrGet('href'), token.attrGet('src'), ...attributesIn(token, 'href|src')])
    .filter((link): link is string => typeof link === 'string' && !/^([a-z][\w+.-]*:|\/\/)/i.test(link))
    .flatMap((link) => {
      const fault = findFault(page, link, folder)

      return fault ? [`${page.path}: ${link} ${fault}`] : []
    })
}

/** A package's pages name a guide by its path, since a link to it would be dead in an install. */
export function findMissingGuides(page: Page): string[] {
  return withChildren(page)
    .filter(({ type, content }) => type === 'code_inline' && /^docs\/[\w-]+\.md$/.test(content))
    .filter(({ content }) => !existsSync(join(root, content)))
    .map(({ content }) => `${page.path}: ${content} is no guide`)
}

/** The broken links of the pages in an unpacked or installed package. */
export function findDeadLinks(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .flatMap((file) => findBrokenLinks(readPage(file, readFileSync(join(folder, file), 'utf8')), folder))
}
