import { readdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { readSource } from '../documents/source.js'
import type { Warn } from '../settings/config-error.js'
import { fileEntries, type Entry } from '../settings/entries.js'
import { DocumentError } from '../text/faults.js'
import { readError } from '../text/read-text.js'
import { sameName } from '../values/tree.js'
import type { Location } from './locations.js'

/** A file for one of these is plainly not meant for the running environment. */
const otherEnvironment =
  /^appsettings\.(dev(elopment)?|prod(uction)?|pre-?prod|stag(e|ing)|test(ing)?|qa|uat|ci|e2e|integration|sandbox|demo|docker|(secrets\.)?(example|sample|template)|schema)\./i

/** The settings files among `names`, lowest layer first. Letter case is ignored, as it is on Windows. */
function layersAmong(names: readonly string[], environment: string): string[] {
  const wanted = ['', `.${environment}`, '.secrets', `.${environment}.secrets`].flatMap((part) =>
    ['json', 'yaml', 'yml'].map((extension) => `appsettings${part}.${extension}`),
  )
  return [...new Set(wanted.flatMap((file) => names.filter((name) => sameName(name, file)).sort()))]
}

async function chooseFiles(locations: readonly Location[], environment: string, warn: Warn): Promise<string[]> {
  const files: string[] = []
  const passedOver: string[] = []
  for (const [index, { path, isFolder }] of locations.entries()) {
    if (!isFolder) {
      files.push(path)
      continue
    }
    const names = await readdir(path).catch((error: unknown) => {
      throw readError(path, error)
    })
    files.push(...layersAmong(names, environment).map((name) => join(path, name)))
    // A further folder is there for settings alone, while the first may be a project's root.
    const isMeant = index > 0 ? /^[^.].*\.(jsonc?|ya?ml)$/i : /^appsettings\.(.*\.)?(jsonc?|ya?ml)$/i
    const meant = names.filter((name) => isMeant.test(name) && !otherEnvironment.test(name))
    passedOver.push(...meant.map((name) => join(path, name)))
  }
  const read = new Set(files.map((file) => resolve(file)))
  for (const file of passedOver.filter((file) => !read.has(resolve(file)))) {
    warn(file, `${file} is not read in the environment "${environment}". To read it, list it in the option "files".`)
  }
  return files
}

/** Reads files, and the `appsettings.*` files of folders. Those that do not parse give one `DocumentError`. */
export async function readSettingsFiles(
  locations: readonly Location[],
  environment: string,
  warn: Warn,
  signal: AbortSignal,
): Promise<Entry[]> {
  const layers: Entry[][] = []
  const errors: DocumentError[] = []
  const files = await chooseFiles(locations, environment, warn)
  for (const file of files.filter((file, index) => files.lastIndexOf(file) === index)) {
    try {
      layers.push(fileEntries(await readSource(file, { signal, timeoutMs: Infinity })))
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error
      errors.push(error)
    }
  }
  const faults = errors.flatMap((error) => error.faults)
  if (faults.length > 0) throw new DocumentError(faults, { code: errors[0]?.code })
  return layers.flat()
}
