import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parseEnv } from 'node:util'
import type { Warn } from '../settings/config-error.js'
import { readText } from '../text/read-text.js'
import { locate, type SettingsPath } from './locations.js'
import type { Variables } from './variables.js'

/** The variables of a `.env` file, read as `node --env-file` does. They are not copied into `process.env`. */
export async function readDotenv(
  directory: string,
  choice: true | SettingsPath,
  signal: AbortSignal,
): Promise<{ file: string; variables: Variables } | undefined> {
  const [found] = await locate(directory, [choice === true ? { path: '.env', optional: true } : choice])
  if (!found || (found.isFolder && choice === true)) return undefined
  return {
    file: found.path,
    variables: parseEnv(await readText(found.path, { signal, timeoutMs: Infinity })),
  }
}

/** Says so if there is a `.env` that nothing has loaded. One that cannot be read was not meant for this process. */
export async function hintAtDotenv(directory: string, env: Variables, warn: Warn, signal: AbortSignal): Promise<void> {
  const file = join(directory, '.env')
  const text = await readFile(file, { encoding: 'utf8', signal }).catch(() => '')
  if (Object.keys(parseEnv(text.replace(/^\ufeff/, ''))).every((name) => env[name] !== undefined)) return
  warn(
    file,
    `${file} is not read. Pass "dotenv: true" to loadConfig, or run node with --env-file. "dotenv: false" ends this hint.`,
  )
}
