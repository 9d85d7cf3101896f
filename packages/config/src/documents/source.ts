import { DocumentError, sizeError, unnamedFile, type Position } from '../text/faults.js'
import { positionsIn } from '../text/positions.js'
import { defaultMaxBytes, fileName, readText, type ReadOptions } from '../text/read-text.js'
import { getAnyCase, type DataPath, type Tree } from '../values/tree.js'
import { parseJson } from './parse-json.js'
import { parseYaml } from './parse-yaml.js'
import type { Place } from './syntax.js'

/** The formats in which documents are read and written. */
export type DocumentFormat = 'json' | 'yaml'

/** The format of a text, the name to show in its faults, and the largest size to accept. */
export interface ParseOptions {
  /** Default: by the extension of `file`; else JSON if the text starts as JSON does; else YAML. */
  format?: DocumentFormat
  /** The name that faults carry. */
  file?: string
  /** Default: 16 MiB. */
  maxBytes?: number
}

export interface ReadDocumentOptions extends ReadOptions, Pick<ParseOptions, 'format'> {}

/** A parsed file, with its values as they were written. */
export interface Source {
  file: string
  tree: Tree
  locate: (path: DataPath, part?: 'key' | 'value') => Position
  /** Whether the null at a path is a YAML key with nothing after it. */
  isBlank: (path: DataPath) => boolean
}

function detectFormat(text: string, file: string): DocumentFormat {
  if (/\.ya?ml$/i.test(file)) return 'yaml'
  return /\.jsonc?$/i.test(file) || /^\s*([{[]|\/[/*])/.test(text) ? 'json' : 'yaml'
}

export function parseSource(input: string, options: ParseOptions): Source {
  const { file = unnamedFile, maxBytes = defaultMaxBytes } = options
  if (Buffer.byteLength(input) > maxBytes) throw sizeError(file, maxBytes)
  const text = input.replace(/^\ufeff+/, '')
  const at = positionsIn(text, file)
  const fence = /^\s*(?=```)/.exec(text)?.[0].length
  if (fence !== undefined) {
    throw new DocumentError([{ ...at(fence), message: 'this is a Markdown code fence; remove the lines with ```' }])
  }
  const format = options.format ?? detectFormat(text, file)
  const parsed = format === 'json' ? parseJson(text, at) : parseYaml(text, at)
  let root: Place | undefined
  function placeOf(path: DataPath): Place {
    let place = (root ??= parsed.places())
    for (const segment of path) {
      const child = place.children && getAnyCase(place.children, String(segment))
      if (!child) break
      place = child
    }
    return place
  }
  return {
    file,
    tree: parsed.tree,
    locate(path, part = 'value') {
      const place = placeOf(path)
      return at(place[part] ?? place.key ?? place.value ?? 0)
    },
    isBlank(path) {
      if (format === 'json') return false
      const { key, value } = placeOf(path)
      return value === undefined || value === key || !/^(null|~|\*)/i.test(text.slice(value, value + 4))
    },
  }
}

export async function readSource(path: string | URL, options: ReadDocumentOptions): Promise<Source> {
  // The limit counts the bytes on disk, which readText has checked.
  return parseSource(await readText(path, options), {
    file: fileName(path),
    format: options.format,
    maxBytes: Infinity,
  })
}
