import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { readdir, readFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '@keelson/core'
import type { Warn } from '../settings/config-error.js'
import { flatEntries, type Entry } from '../settings/entries.js'
import { readError } from '../text/read-text.js'

/** Kubernetes' limit for a Secret. */
const maxBytes = 1024 * 1024
const unfit = 'is no UTF-8 or UTF-16 text of at most 1 MiB'

/** Without the line end that `echo` and editors add. A secret in a guessed encoding would be a wrong one. */
function secretText(bytes: Buffer): string | undefined {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe
  if (!isUtf16 && !isUtf8(bytes)) return undefined
  return bytes.toString(isUtf16 ? 'utf16le' : 'utf8').replace(/^\ufeff|\r?\n$/g, '')
}

/** Its errors leave the path out, in case the variable was given the secret itself. */
export function readSecretFile(path: string): string {
  let text: string | undefined
  try {
    const stats = statSync(path)
    if (stats.isFile() && stats.size <= maxBytes) text = secretText(readFileSync(path))
  } catch (error) {
    // eslint-disable-next-line preserve-caught-error -- the cause holds the path
    throw new Error(`the file that it names cannot be read: ${codeOf(error) ?? 'unknown cause'}`)
  }
  if (text === undefined) throw new Error(`the file that it names ${unfit}`)
  return text
}

/** Reads a folder in which each file's name is a key, such as `Db__Password`, and its text the value. */
export async function readSecretFolder(folder: string, warn: Warn, signal: AbortSignal): Promise<Entry[]> {
  const entries: Entry[] = []
  let file = folder
  try {
    // Kubernetes keeps the data in hidden folders, and links each key to it. .NET skips names that start with "ignore.".
    for (const name of (await readdir(folder)).filter((name) => !/^(ignore)?\./.test(name)).sort()) {
      file = join(folder, name)
      const stats = await stat(file)
      if (!stats.isFile()) continue
      const text = stats.size <= maxBytes ? secretText(await readFile(file, { signal })) : undefined
      if (text === undefined) warn(file, `${file} is not read as a setting, since it ${unfit}.`)
      else entries.push(...flatEntries(name, text, file).map((entry) => ({ ...entry, secret: true })))
    }
  } catch (error) {
    throw readError(file, error)
  }
  return entries
}
