import type { Page } from './pages.js'

interface Line {
  text: string
  /** Its number in the page. */
  number: number
}

/** One module: a block of code, with its hidden declarations and the blocks that continue it. */
export interface Sample {
  page: string
  extension: string
  lines: Line[]
  /** `FILE.EXPORT` in `scenes/`: what gives the sample its stand-ins, and then uses what it made. */
  scene?: string
  /** The real server that the scene needs. */
  server?: string
  /** Why the sample cannot run. */
  fragment?: string
}

const scenePattern = /^scene ([\w-]+\.\w+)(?: on (\w+))?$/
const fragmentPattern = /^fragment: (\S.*)$/

const extensions = new Map([
  ...['ts', 'mts', 'cts', 'tsx', 'js', 'mjs', 'cjs', 'jsx'].map((name) => [name, name] as const),
  ['typescript', 'ts'],
  ['javascript', 'js'],
])

function linesOf(text: string, first: number): Line[] {
  return text.split('\n').map((line, index) => ({ text: line, number: first + index }))
}

/** The lines of a `<!-- sample … -->` comment. */
function hiddenLines(token): Line[] {
  const body = token?.type === 'html_block' ? /^\s*<!-- sample\b([^]*?)-->/.exec(token.content)?.[1] : undefined
  return body === undefined ? [] : linesOf(body, token.map[0] + 1).map((line) => ({ ...line, text: line.text.trim() }))
}

/** Applies the comment's `resolve SPECIFIER as PATH` lines, and keeps its declarations. */
function combine(hidden: Line[], shown: Line[]): Line[] {
  const declarations: Line[] = []
  for (const line of hidden) {
    const [, specifier, path] = /^resolve (\.\S+) as (\.\S+)$/.exec(line.text) ?? []
    if (specifier) shown = shown.map((each) => ({ ...each, text: each.text.replace(`'${specifier}'`, `'${path}'`) }))
    else if (![/^continues$/, scenePattern, fragmentPattern].some((each) => each.test(line.text)))
      declarations.push(line)
  }
  return [...declarations, ...shown]
}

function howToRun(hidden: Line[]): Pick<Sample, 'scene' | 'server' | 'fragment'> {
  const find = (pattern: RegExp) => hidden.map(({ text }) => pattern.exec(text)).find(Boolean) ?? []
  const [, scene, server] = find(scenePattern)
  return { scene, server, fragment: find(fragmentPattern)[1] }
}

/** The page's `sh` blocks that name a scene. The others are not run, since many install or deploy. */
export function readCommands({ path, tokens }: Page): Sample[] {
  return tokens.flatMap((token, index) => {
    const how = howToRun(hiddenLines(tokens[index - 1]))
    if (token.type !== 'fence' || token.info !== 'sh' || !how.scene) return []
    return [{ page: path, extension: 'sh', lines: linesOf(token.content, token.map![0] + 2), ...how }]
  })
}

/** The page's samples, and one fault for each attempt to keep code from the compiler. */
export function readSamples({ path, tokens }: Page): { samples: Sample[]; faults: string[] } {
  const samples: Sample[] = []
  const faults: string[] = []
  const refuse = (lines: Line[], pattern: RegExp, reason: string) =>
    faults.push(...lines.filter(({ text }) => pattern.test(text)).map(({ number }) => `${path}:${number} ${reason}`))

  for (const [index, token] of tokens.entries()) {
    if (token.type !== 'fence' && token.type !== 'code_block') continue
    const shown = linesOf(token.content, token.map![0] + (token.type === 'fence' ? 2 : 1))
    const extension = extensions.get(/^\w*/.exec(token.info.trim().toLowerCase())![0])
    if (!extension) {
      refuse(shown, /^import .* from ['"]/, 'Mark this block as ts or js')
      continue
    }
    const hidden = hiddenLines(tokens[index - 1])
    refuse(hidden, /\b(any|never)\b/, 'Declare a real type')
    refuse([...hidden, ...shown], /@ts-(ignore|nocheck)/, 'A sample may not turn the compiler off')
    const previous = hidden.some(({ text }) => text === 'continues') ? samples.at(-1) : undefined
    if (previous) refuse(hidden, /^(scene|fragment)\b/, 'Say this above the first block of the sample')
    if (previous) previous.lines.push(...combine(hidden, shown))
    else samples.push({ page: path, extension, lines: combine(hidden, shown), ...howToRun(hidden) })
  }
  return { samples, faults }
}
