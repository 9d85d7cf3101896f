import type { Plugin } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { createSecretStore } from './create-secret-store.js'
import { settingsShape, type SecretStoreOptions } from './options.js'
import type { SecretStore } from './secret-store.js'

const settingsSchema = z.object(settingsShape)

/** Makes a store from the settings section named in `use`, usually `vault`. A setting outranks the option of the same name. */
export function secretsPlugin<const Bucket extends string = never>(
  options: SecretStoreOptions<Bucket> = {},
): Plugin<SecretStore<Bucket>> {
  return ({ name, config, logger }) => {
    const settings = Object.entries(config.section(name, settingsSchema)).filter(([key]) =>
      config.has(`${name}:${key}`),
    )
    return createSecretStore({ logger, ...options, ...Object.fromEntries(settings) })
  }
}
