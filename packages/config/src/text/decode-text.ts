import { isUtf8 } from 'node:buffer'
import { DocumentError, formatFault, unnamedFile } from './faults.js'
import { positionsIn } from './positions.js'
import { findOtherCodePage, fromWindows1252 } from './windows-1252.js'

/** The UTF-8 of accented letters, punctuation and the euro sign, read as Latin-1. Real Windows-1252 text has none. */
const utf8Sequence = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]/

function utf16Encoding(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const [first, second] = bytes
  if (second === undefined) return undefined
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return undefined
}

/**
 * Decodes UTF-8 and UTF-16, each with or without a byte-order mark, and else Windows-1252. No file says which code page it
 * is in, so that guess raises the process warning `CONFIG_ENCODING_ASSUMED`. The mark is dropped and line ends stay as
 * they are. Throws a `DocumentError` for binary, damaged or mixed text, and for signs of another code page.
 */
export function decodeText(bytes: Uint8Array, { file = unnamedFile }: { file?: string } = {}): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  const refuse = (text: string, found: string, problem: string): never => {
    const position = positionsIn(text, file)(Math.max(0, text.indexOf(found)))
    throw new DocumentError([{ ...position, message: `${problem}; save the file as UTF-8` }])
  }
  const checked = (text: string): string =>
    text.includes('\0') ? refuse(text, '\0', 'this is binary data or an unsupported encoding, such as UTF-32') : text

  const utf16 = utf16Encoding(buffer)
  if (utf16) {
    const text = checked(new TextDecoder(utf16).decode(buffer))
    return text.includes('\ufffd') ? refuse(text, '\ufffd', 'the UTF-16 text is damaged here') : text
  }
  const utf8 = checked(new TextDecoder().decode(buffer))
  if (isUtf8(buffer)) return utf8
  const latin1 = buffer.toString('latin1')
  if (latin1.startsWith('\xef\xbb\xbf') || utf8Sequence.test(latin1)) {
    return refuse(utf8, '\ufffd', 'this character is not UTF-8, although the rest of the file is')
  }
  const text = fromWindows1252(latin1)
  const at = positionsIn(text, file)
  const foreign = findOtherCodePage(text)
  if (foreign !== undefined) {
    const message = 'this text seems to be in a code page other than Windows-1252; save the file as UTF-8'
    throw new DocumentError([{ ...at(foreign), message }])
  }
  // The character is not quoted, since it may be part of a password.
  const message =
    'this is not UTF-8, and was read as Windows-1252. If it was saved in another code page, its letters are now wrong; save the file as UTF-8'
  process.emitWarning(formatFault({ ...at(text.search(/\P{ASCII}/u)), message }), { code: 'CONFIG_ENCODING_ASSUMED' })
  return text
}
