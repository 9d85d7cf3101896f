import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Warn } from '../settings/config-error.js'
import { readText } from '../text/read-text.js'
import { locate, type SettingsPath } from './locations.js'
import { parseDotenv } from './parse-dotenv.js'
import type { Variables } from './variables.js'

/** The variables of a `.env` file. They are not copied into `process.env`. */
export async function readDotenv(
  directory: string,
  choice: true | SettingsPath,
  warn: Warn,
  signal: AbortSignal,
): Promise<{ file: string; variables: Variables } | undefined> {
  const [found] = await locate(directory, [choice === true ? { path: '.env', optional: true } : choice])
  if (!found || (found.isFolder && choice === true)) return undefined
  const file = found.path
  const text = await readText(file, { signal, timeoutMs: Infinity })
  return { file, variables: parseDotenv(text, (line, message) => warn(file, `${file}:${line} ${message}.`)) }
}

/** A file that cannot be read was not meant for this process. */
async function isUnloaded(file: string, env: Variables, signal: AbortSignal): Promise<boolean> {
  const text = await readFile(file, { encoding: 'utf8', signal }).catch(() => '')
  return Object.keys(parseDotenv(text, () => {})).some((name) => env[name] === undefined)
}

/** Says so if there is a `.env` that nothing has loaded. */
export async function hintAtDotenv(directory: string, env: Variables, warn: Warn, signal: AbortSignal): Promise<void> {
  const file = join(directory, '.env')
  if (!(await isUnloaded(file, env, signal))) return
  warn(
    file,
    `${file} is not read. Pass "dotenv: true" to loadConfig, or run node with --env-file. "dotenv: false" ends this hint.`,
  )
}

/** Vite and Next.js also read these files, so their users expect it. */
export async function hintAtDotenvLayers(
  directory: string,
  environment: string,
  env: Variables,
  warn: Warn,
  signal: AbortSignal,
): Promise<void> {
  for (const suffix of ['local', environment.toLowerCase(), `${environment.toLowerCase()}.local`]) {
    const file = join(directory, `.env.${suffix}`)
    if (await isUnloaded(file, env, signal))
      warn(file, `${file} is not read: "dotenv: true" reads only .env. Give "dotenv" the path of the one file to read.`)
  }
}
