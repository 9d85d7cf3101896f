import { didYouMean, withDeadline, type CallOptions, type Config, type Logger } from '@keelson/core'
import { argumentEntries } from '../sources/arguments.js'
import { readCustomSources, type ConfigSource } from '../sources/custom-sources.js'
import { hintAtDotenv, hintAtDotenvLayers, readDotenv } from '../sources/dotenv.js'
import { locate, type SettingsPath } from '../sources/locations.js'
import { readSecretFolder } from '../sources/secret-files.js'
import { readSettingsFiles } from '../sources/settings-files.js'
import { variableEntries, type Variables } from '../sources/variables.js'
import { defaultTimeoutMs, fileName } from '../text/read-text.js'
import { bindSection } from './bind-section.js'
import { ConfigError, describeFault, type Warn } from './config-error.js'
import type { Entry } from './entries.js'
import { entriesUnder, isSet, splitPath } from './selection.js'
import { settingsKey, type Settings } from './settings.js'

export interface LoadConfigOptions extends CallOptions {
  /** Where the `appsettings.*` files are. Default: the working directory. */
  directory?: string | URL
  /** Default: `--environment`, `KEELSON_ENVIRONMENT`, `ASPNETCORE_ENVIRONMENT`, `DOTNET_ENVIRONMENT`, `NODE_ENV`, else `production`. */
  environment?: string
  /** Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
  /** Default: the arguments after the script's name. */
  argv?: readonly string[]
  /** Further JSON or YAML files, and folders of `appsettings.*` files. They outrank those of `directory`. */
  files?: readonly SettingsPath[]
  /** Folders with a file for each key, such as `Db__Password`, as Docker and Kubernetes mount secrets. */
  secretDirectories?: readonly SettingsPath[]
  /** Reads `.env` in `directory` if it is there, or the given file. Real variables outrank it. `false` ends the hint. */
  dotenv?: boolean | SettingsPath
  /** Only the variables that start with it are settings: with `SHOP_`, `SHOP_DB__HOST` sets `db:host`. */
  prefix?: string
  /** A variable of its own for a key, as in `{ 'database:url': 'DATABASE_URL' }`. It takes no prefix. */
  variables?: Readonly<Record<string, string>>
  /** Further sources, which outrank the files and yield to variables and arguments. Each has `timeoutMs` to answer. */
  sources?: readonly ConfigSource[]
  /** Receives the warnings about settings and files that have no effect. Default: `process.emitWarning`. */
  logger?: Pick<Logger, 'warn'>
}

const environmentVariables = ['KEELSON_ENVIRONMENT', 'ASPNETCORE_ENVIRONMENT', 'DOTNET_ENVIRONMENT', 'NODE_ENV']

const optionNames = [
  ...['directory', 'environment', 'env', 'argv', 'files', 'secretDirectories', 'dotenv', 'prefix', 'variables'],
  ...['sources', 'logger', 'signal', 'timeoutMs'],
]

const isReversed = ([key, name]: [string, string]): boolean => /^[A-Z\d_]+$/.test(key) && /[a-z:]/.test(name)

function chooseEnvironment(args: readonly Entry[], env: Variables): string {
  const given = entriesUnder(args, ['environment']).findLast(
    ({ path, isPointer }) => path.length === 1 && !isPointer,
  )?.value
  if (typeof given === 'string' && given !== '' && given !== 'true') return given
  return environmentVariables.map((name) => env[name]).find(Boolean) ?? 'production'
}

async function readLayers(options: LoadConfigOptions, warn: Warn): Promise<Settings & { environment: string }> {
  const { env = process.env, argv = process.argv.slice(2), prefix = '', variables = {}, dotenv } = options
  const limits = { signal: options.signal, timeoutMs: options.timeoutMs ?? defaultTimeoutMs }
  const directory = fileName(options.directory ?? '.')
  const naming = { prefix: prefix.replace(/(?<=[^_])$/, '_'), variables }
  const args = argumentEntries(argv)

  const { environment, files, local } = await withDeadline(
    { operation: 'Reading the settings', ...limits },
    async (signal) => {
      if (dotenv === undefined) await hintAtDotenv(directory, env, warn, signal)
      const local = dotenv ? await readDotenv(directory, dotenv, warn, signal) : undefined
      const environment = options.environment ?? chooseEnvironment(args, { ...local?.variables, ...env })
      if (dotenv === true) await hintAtDotenvLayers(directory, environment, env, warn, signal)
      const locations = [{ path: directory, isFolder: true }, ...(await locate(directory, options.files ?? []))]
      const files = [await readSettingsFiles(locations, environment, warn, signal)]
      for (const { path } of await locate(directory, options.secretDirectories ?? [])) {
        files.push(await readSecretFolder(path, warn, signal))
      }
      return { environment, files: files.flat(), local }
    },
  )
  const custom = await readCustomSources(options.sources ?? [], limits)
  const layers = [
    variableEntries(local?.variables ?? {}, naming, (name) => `${name} in ${local?.file}`),
    variableEntries(env, naming, (name) => `environment variable ${name}`),
  ]
  return {
    environment,
    naming,
    entries: [...files, ...custom, ...layers.flatMap(({ entries }) => entries), ...args],
    unprefixed: layers.flatMap(({ unprefixed }) => unprefixed),
    sections: new Map(),
  }
}

/**
 * Reads, lowest layer first: `appsettings.{json,yaml,yml}`, `appsettings.<environment>.*`, `appsettings.secrets.*`,
 * `appsettings.<environment>.secrets.*`, `files`, `secretDirectories`, `sources`, `dotenv`, environment variables and the
 * command line. Every `appsettings` file is optional. Files that do not parse give one `DocumentError`.
 */
export async function loadConfig(options: LoadConfigOptions = {}): Promise<Config> {
  const warned = new Set<string>()
  function warn(fields: object, message: string, code: string): void {
    if (warned.has(message.toLowerCase())) return
    warned.add(message.toLowerCase())
    if (options.logger) options.logger.warn(fields, message)
    else process.emitWarning(message, { code })
  }

  for (const option of Object.keys(options).filter((name) => !optionNames.includes(name))) {
    warn({ option }, `loadConfig has no option "${option}"${didYouMean(option, optionNames)}`, 'CONFIG_UNKNOWN_OPTION')
  }
  for (const [key, name] of Object.entries(options.variables ?? {}).filter(isReversed)) {
    const message = `The option "variables" maps a key to its variable. Did you mean { '${name}': '${key}' }?`
    warn({ option: 'variables' }, message, 'CONFIG_UNKNOWN_OPTION')
  }
  const settings = await readLayers(options, (file, message) => warn({ file }, message, 'CONFIG_UNREAD_FILE'))
  const idle = new Set<Entry>()

  const config: Config = {
    environment: settings.environment,
    has: (path) =>
      isSet(
        settings.entries.filter((entry) => !idle.has(entry)),
        path,
      ),
    section(path, schema) {
      const bound = bindSection(settings, splitPath(settings.entries, path), schema)
      settings.sections.set(bound.root.key, bound)
      for (const entry of bound.idle) idle.add(entry)
      for (const warning of bound.warnings) {
        warn({ key: warning.key, source: warning.source }, `Setting ${describeFault(warning)}`, 'CONFIG_UNKNOWN_KEY')
      }
      if (bound.faults.length > 0) throw new ConfigError(path, bound.faults)
      return bound.value
    },
  }
  return Object.assign(config, { [settingsKey]: settings })
}
