import { readPage } from '../docs/pages.js'

export interface Step {
  language: string
  text: string
  /** Where the paragraph above the block tells the reader to put it. */
  file?: { name: string; isAddition: boolean }
}

/** Each block of the tutorial, in order. */
export function readSteps(): Step[] {
  const { tokens } = readPage('docs/tutorial.md')
  return tokens.flatMap(({ type, info, content }, index) => {
    if (type !== 'fence') return []
    const above = tokens.slice(0, index).findLast((token) => ['inline', 'fence'].includes(token.type))!
    const [, verb, name] = /(Save this as|Add this to)\s`(.+?)`/.exec(above.content) ?? []
    return [{ language: info, text: content, file: name ? { name, isAddition: verb === 'Add this to' } : undefined }]
  })
}

/** The file after the reader has added a block above the comment that marks the place. */
export function addAboveMark(source: string, addition: string): string {
  const mark = source.indexOf('// The next steps go above this line.')
  if (mark < 0) throw new Error('The file has no comment that marks where the next steps go')
  return `${source.slice(0, mark)}${addition}\n${source.slice(mark)}`
}

/** A file as it stands at the end of the tutorial. */
export const readFinalFile = (name: string) =>
  readSteps()
    .filter(({ file }) => file?.name === name)
    .map(({ text }) => text)
    .reduce((source, addition) => addAboveMark(source, addition))

/** The commands of a `console` block, each with a pattern for the whole output that the page shows. */
export function readExchanges(text: string) {
  const escape = (part: string) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  return text
    .split(/^\$ /m)
    .slice(1)
    .map((exchange) => {
      const [command, ...lines] = exchange.trimEnd().split('\n')
      const shown = lines.join('\n').split('…').map(escape).join('[^]*')
      return { command: command!, output: new RegExp(`^${shown}$`) }
    })
}

export const asShown = (printed: string) => printed.replaceAll('\r\n', '\n').trim()

/** Only a call that changes nothing may be repeated until a message has had its effect. */
export const isRepeatable = (command: string) => command.startsWith('curl ') && !/ -[dT] /.test(command)
