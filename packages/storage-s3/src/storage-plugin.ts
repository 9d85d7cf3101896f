import type { Plugin } from '@keelson/core'
import { createStorage } from './create-storage.js'
import { settingsSchema, type BucketOptions, type StorageOptions } from './options.js'
import type { Storage } from './storage.js'

/** Makes a storage from the settings section that `use` names, such as `s3`. Settings outrank the options given here. */
export function storagePlugin<Context = unknown>(
  options: StorageOptions<string, Context> & { otherBuckets: BucketOptions },
): Plugin<Storage<string, Context>>
export function storagePlugin<Bucket extends string = never, Context = unknown>(
  options?: StorageOptions<Bucket, Context>,
): Plugin<Storage<Bucket, Context>>
export function storagePlugin(options: StorageOptions = {}): Plugin<Storage> {
  return ({ name, config, logger }) => {
    // Settings templates leave unused keys as "".
    const settings = Object.entries(config.section(name, settingsSchema)).filter(
      ([, value]) => value !== undefined && value !== '',
    )
    return createStorage({ logger, ...options, ...Object.fromEntries(settings) })
  }
}
