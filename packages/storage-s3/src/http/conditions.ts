import parseRange from 'range-parser'

interface Version {
  size: number
  etag: string
  lastModified: Date
}

export type Outcome =
  { status: 200 | 304 | 412 | 416; range?: undefined } | { status: 206; range: { start: number; end: number } }

const conditions = ['range', 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since']

export const isConditional = (headers: Headers): boolean => conditions.some((name) => headers.has(name))

const tagsIn = (header: string): string[] => header.match(/(W\/)?"[^"]*"|\*/g) ?? []
const opaque = (tag: string): string => tag.replace(/^W\//, '')

/** Decides a GET or HEAD in the order of RFC 9110, section 13.2.2. */
export function decide({ method, headers }: Request, { size, etag, lastModified }: Version): Outcome {
  const modified = Math.floor(lastModified.getTime() / 1000) * 1000
  const dateIn = (name: string): number => Date.parse(headers.get(name) ?? '')

  const match = headers.get('if-match')
  const hasChanged =
    match === null
      ? modified > dateIn('if-unmodified-since')
      : !tagsIn(match).some((tag) => tag === '*' || tag === etag)
  if (hasChanged) return { status: 412 }

  const noneMatch = headers.get('if-none-match')
  const isFresh =
    noneMatch === null
      ? modified <= dateIn('if-modified-since')
      : tagsIn(noneMatch).some((tag) => tag === '*' || opaque(tag) === opaque(etag))
  if (isFresh) return { status: 304 }

  const wanted = headers.get('range')
  if (method !== 'GET' || wanted === null || !/^bytes=[\s,-]*\d[\d\s,-]*$/i.test(wanted)) return { status: 200 }
  const ifRange = headers.get('if-range')
  if (ifRange !== null && (ifRange.includes('"') ? ifRange !== etag : dateIn('if-range') !== modified))
    return { status: 200 }
  // range-parser refuses a suffix that is longer than the file, which asks for all of it.
  const ranges = parseRange(
    size,
    wanted.replace(/(?<=[=,]\s*-)\d+/g, (length) => String(Math.min(size, Number(length)))),
    { combine: true },
  )
  if (ranges === -1) return { status: 416 }
  // Several ranges may be answered with the whole file.
  return ranges !== -2 && ranges.length === 1 && ranges[0]
    ? { status: 206, range: { start: ranges[0].start, end: ranges[0].end } }
    : { status: 200 }
}
