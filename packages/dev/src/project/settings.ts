import { loadConfig } from '@keelson/config'
import { silentLogger, type Config } from '@keelson/core'
import * as z from 'zod'
import { devError } from '../errors.js'
import type { Seed } from '../seed/schema.js'

export type Variables = Readonly<Record<string, string | undefined>>

/** In the order in which `loadConfig` asks them. */
const environmentVariables = ['KEELSON_ENVIRONMENT', 'ASPNETCORE_ENVIRONMENT', 'DOTNET_ENVIRONMENT', 'NODE_ENV']

export function refuseProduction(env: Variables): void {
  const deciding = environmentVariables.find((name) => env[name]) ?? 'NODE_ENV'
  const name = ['NODE_ENV', deciding].find((each) => env[each]?.trim().toLowerCase() === 'production')
  if (!name) return
  throw devError(
    'PRODUCTION',
    `${name} is "production", and the stand-ins are only for development and tests: they keep keys in plain files and lose messages. Run the program by itself, or unset ${name}.`,
  )
}

/** The program's settings, read as it will read them, and the way to outrank them. */
export class Settings {
  readonly config: Config
  readonly #prefix: string

  private constructor(config: Config, prefix: string) {
    this.config = config
    this.#prefix = prefix.replace(/(?<=[^_])$/, '_')
  }

  /** Left alone, a program with no named environment would read its settings for production. */
  static async read(seed: Seed, env: Variables, fallbackEnvironment: string): Promise<Settings> {
    const { directory, prefix = '', dotenv = true, files } = seed.settings
    const isNamed = environmentVariables.some((name) => env[name])
    const named = isNamed ? env : { ...env, NODE_ENV: fallbackEnvironment }
    const config = await loadConfig({ directory, prefix, dotenv, files, env: named, argv: [], logger: silentLogger })
    refuseProduction({ KEELSON_ENVIRONMENT: config.environment })
    return new Settings(config, prefix)
  }

  /** Templates leave unused keys as "", which sets nothing. */
  isSet(path: string): boolean {
    if (!this.config.has(path)) return false
    try {
      return Boolean(this.config.section(path, z.string().optional())?.trim())
    } catch {
      // Something is there that is no text. The program will say what is wrong with it.
      return true
    }
  }

  get<T>(path: string, schema: z.ZodType<T>): T | undefined {
    return this.isSet(path) ? this.config.section(path, schema) : undefined
  }

  /** The variables that set these keys. */
  variables(values: Readonly<Record<string, string | number | boolean | undefined>>): Record<string, string> {
    const given = Object.entries(values).filter(([, value]) => value !== undefined)
    return Object.fromEntries(
      given.map(([path, value]) => [this.#prefix + path.replaceAll(':', '__').toUpperCase(), String(value)]),
    )
  }
}
