import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'

/** The ways in which editors and Windows save one text. It may hold Latin-1 letters. */
export const savedForms: [name: string, save: (text: string) => Buffer | string][] = [
  ['with a byte-order mark', (text) => `\ufeff${text}`],
  ['in UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['in UTF-16BE without a mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ['in Windows-1252', (text) => Buffer.from(text, 'latin1')],
  ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['with CR', (text) => text.replaceAll('\n', '\r')],
  ['with mixed line ends', (text) => text.replace(/\n(.*\n)/g, '\r\n$1')],
  ['with no final line end', (text) => text.trimEnd()],
  ['with trailing spaces and blank lines', (text) => `\n${text.replaceAll('\n', '  \n')}\n \n`],
]

/** Collects process warnings instead of printing them, until the test ends. */
export function recordWarnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return spy
}

/** The path of a file with this content, alone in a folder that is removed after the test. */
export function saveAs(name: string, content: Buffer | string): string {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-saved-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, name), content)
  return join(folder, name)
}
