import { KeelsonError, type Config } from '@keelson/core'
import type { BoundSection } from './bind-section.js'
import type { Entry } from './entries.js'
import type { Naming } from './names.js'

/** What `loadConfig` read, and what has been bound of it so far. */
export interface Settings {
  /** Lowest layer first. */
  entries: readonly Entry[]
  /** Variables that lack the prefix. They set nothing, but may be warned of. */
  unprefixed: readonly Entry[]
  naming: Naming
  sections: Map<string, BoundSection>
}

export const settingsKey = Symbol.for('keelson.config.settings')

export const findSettings = (config: Config & { [settingsKey]?: Settings }): Settings | undefined => config[settingsKey]

export function settingsOf(config: Config): Settings {
  const settings = findSettings(config)
  if (settings) return settings
  throw new KeelsonError('Expected the result of `await loadConfig()`', {
    code: 'INVALID_OPTIONS',
    kind: 'invalid',
    status: 500,
  })
}
