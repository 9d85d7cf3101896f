/** Control characters that no text has. Tabs, line ends, shifts, DOS's end mark, escapes and field separators are text. */
// eslint-disable-next-line no-control-regex
const binary = /[\x00-\x06\x10-\x19]/

function utf16(bytes: Buffer, bigEndian: boolean): string {
  const even = Buffer.from(bytes.subarray(0, bytes.length & ~1))
  return (bigEndian ? even.swap16() : even).toString('utf16le')
}

function utf32(bytes: Buffer, bigEndian: boolean): string {
  let text = ''
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = bigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at)
    text += String.fromCodePoint(point > 0x10ffff ? 0 : point)
  }
  return text
}

function decodeByMark(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 4)
  if (mark === 'fffe0000' || mark === '0000feff') return utf32(bytes.subarray(4), mark === '0000feff')
  if (/^(fffe|feff)/.test(mark)) return utf16(bytes.subarray(2), mark.startsWith('feff'))
  // Latin-1 stands in for every encoding that extends ASCII: only its ASCII is looked at.
  return bytes.toString('latin1', mark.startsWith('efbbbf') ? 3 : 0)
}

/** Text that was taken from a PDF or a terminal has a few. Compressed data has one in 16 bytes, and most formats a zero. */
function hasStrayControls(text: string): boolean {
  return !text.includes('\0') && text.split(binary).length - 1 <= text.length / 200
}

/** The sample as text, or undefined when it is binary. */
export function decodeText(bytes: Buffer): string | undefined {
  const text = decodeByMark(bytes)
  if (!binary.test(text) || hasStrayControls(text)) return text
  // UTF-16 without a mark, in a Latin script, has a zero in nearly every other byte.
  const wide = decodeUnmarkedUtf16(bytes)
  return wide !== undefined && wide.replace(/[^\t-~]/g, '').length > wide.length * 0.7 ? wide : undefined
}

/** Most bytes decode as UTF-16, so this also wants some ASCII, and nothing unassigned. */
export function decodeUnmarkedUtf16(bytes: Buffer): string | undefined {
  if (bytes.length % 2 === 1) return undefined
  const asciiIn = (text: string): number => text.replace(/[^\t-~]/g, '').length
  // Binary data nearly always gives itself away at once, which saves decoding all of it.
  const start = bytes.subarray(0, 128)
  return [false, true]
    .filter((bigEndian) => !/[\p{Co}\p{Cn}]/u.test(utf16(start, bigEndian).slice(0, -1)))
    .map((bigEndian) => utf16(bytes, bigEndian))
    .filter(
      (text) =>
        !binary.test(text) && !/[\p{Co}\p{Cn}\p{Cs}]/u.test(text.slice(0, -1)) && asciiIn(text) > text.length / 100,
    )
    .sort((a, b) => asciiIn(b) - asciiIn(a))[0]
}

/** The name of the first element, after any declaration, comments and document type. */
function rootElement(text: string): string | undefined {
  let rest = text
  while (/^<[?!]/.test(rest)) {
    const end = rest.startsWith('<!--') ? '-->' : /^<!DOCTYPE[^>[]*\[/i.test(rest) ? ']>' : '>'
    const at = rest.indexOf(end)
    if (at < 0) return undefined
    rest = rest.slice(at + end.length).trimStart()
  }
  return /^<(?:[\w.-]+:)?([A-Za-z_\u0080-\uffff][\w.\u0080-\uffff-]*)[\s/>]/.exec(rest)?.[1]?.toLowerCase()
}

function isEmail(text: string): boolean {
  const header = text.split(/\r?\n\r?\n/, 1)[0] ?? ''
  const known = header.match(
    /^(from|to|subject|date|received|message-id|mime-version|return-path|delivered-to)[ \t]*:/gim,
  )
  return /^(From |[\w-]+[ \t]*:)/.test(header) && (known?.length ?? 0) >= 2
}

export function typeOfText(sample: string): string {
  const text = sample.trimStart()
  if (text.startsWith('{\\rtf')) return 'application/rtf'
  const root = rootElement(text)
  if (root === 'svg') return 'image/svg+xml'
  if (text.startsWith('<?xml')) return 'application/xml'
  if (/^<!doctype html/i.test(text) || root === 'html' || root === 'script') return 'text/html'
  if (root) return 'application/xml'
  return isEmail(text) ? 'message/rfc822' : 'text/plain'
}
