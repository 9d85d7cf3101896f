import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { withDeadline, type CallOptions, type Config, type Logger } from '@keelson/core'
import { readSource } from '../documents/source.js'
import { readCustomSources, type ConfigSource } from '../sources/custom-sources.js'
import { DocumentError, type Fault } from '../text/faults.js'
import { defaultTimeoutMs, fileName, readError } from '../text/read-text.js'
import { sameName } from '../values/tree.js'
import { bindSection } from './bind-section.js'
import { ConfigError, describeFault, type ConfigFault } from './config-error.js'
import { argumentEntries, entriesUnder, environmentEntries, fileEntries, type Entry } from './entries.js'

export interface LoadConfigOptions extends CallOptions {
  /** Where the `appsettings.*` files are. Default: the working directory. */
  directory?: string | URL
  /** Default: `KEELSON_ENVIRONMENT`, `ASPNETCORE_ENVIRONMENT`, `DOTNET_ENVIRONMENT`, `NODE_ENV`, else `production`. */
  environment?: string
  /** Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
  /** Default: the arguments after the script's name. */
  argv?: readonly string[]
  /** Further sources, which outrank the files and yield to variables and arguments. Each has `timeoutMs` to answer. */
  sources?: readonly ConfigSource[]
  /** Receives the warnings about unknown keys. Default: `process.emitWarning`. */
  logger?: Pick<Logger, 'warn'>
}

const environmentVariables = ['KEELSON_ENVIRONMENT', 'ASPNETCORE_ENVIRONMENT', 'DOTNET_ENVIRONMENT', 'NODE_ENV']

/** The settings files among `names`, lowest layer first. Letter case is ignored, as it is on Windows. */
function settingsFiles(names: readonly string[], environment: string): string[] {
  const wanted = ['appsettings', `appsettings.${environment}`, 'appsettings.secrets'].flatMap((stem) =>
    ['json', 'yaml', 'yml'].map((extension) => `${stem}.${extension}`),
  )
  return [...new Set(wanted.flatMap((file) => names.filter((name) => sameName(name, file)).sort()))]
}

async function readFiles(directory: string, environment: string, signal: AbortSignal): Promise<Entry[]> {
  const names = await readdir(directory).catch((error: unknown) => {
    throw readError(directory, error)
  })
  const layers: Entry[][] = []
  const errors: DocumentError[] = []
  for (const name of settingsFiles(names, environment)) {
    try {
      layers.push(fileEntries(await readSource(join(directory, name), { signal, timeoutMs: Infinity })))
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error
      errors.push(error)
    }
  }
  const faults: Fault[] = errors.flatMap((error) => error.faults)
  if (faults.length > 0) throw new DocumentError(faults, { code: errors[0]?.code })
  return layers.flat()
}

const splitPath = (path: string): string[] => (path === '' ? [] : path.split(':'))

/**
 * Reads, lowest layer first: `appsettings.{json,yaml,yml}`, `appsettings.<environment>.*`, `appsettings.secrets.*`,
 * environment variables and the command line. Every file is optional. Files that do not parse give one `DocumentError`.
 */
export async function loadConfig(options: LoadConfigOptions = {}): Promise<Config> {
  const { directory = '.', env = process.env, argv = process.argv.slice(2), logger } = options
  const { signal, timeoutMs = defaultTimeoutMs } = options
  const environment = options.environment ?? environmentVariables.map((name) => env[name]).find(Boolean) ?? 'production'
  const files = await withDeadline({ operation: 'Reading the settings', timeoutMs, signal }, (signal) =>
    readFiles(fileName(directory), environment, signal),
  )
  const custom = await readCustomSources(options.sources ?? [], { timeoutMs, signal })
  const entries = [...files, ...custom, ...environmentEntries(env), ...argumentEntries(argv)]

  const warned = new Set<string>()
  const warn = (warning: ConfigFault): void => {
    const { key, source } = warning
    if (warned.has(key.toLowerCase())) return
    warned.add(key.toLowerCase())
    const message = `Setting ${describeFault(warning)}`
    if (logger) logger.warn({ key, source }, message)
    else process.emitWarning(message, { code: 'CONFIG_UNKNOWN_KEY' })
  }

  return {
    environment,
    has: (path) => entriesUnder(entries, splitPath(path)).some(({ value }) => value !== null),
    section(path, schema) {
      const { value, faults, warnings } = bindSection(entries, splitPath(path), schema)
      warnings.forEach(warn)
      if (faults.length > 0) throw new ConfigError(path, faults)
      return value
    },
  }
}
