import { KeelsonError } from '@keelson/core'

/** One setting that is missing or wrong, named as the user must write it. */
export interface ConfigFault {
  /** The whole key, such as `s3:accessKey`. */
  key: string
  /** `file:line:column`, the variable or the argument. It is absent when no source sets the key. */
  source?: string
  message: string
  /** The variable that would set the key. It is present when no source does. */
  variable?: string
}

/** Tells the user of a file that is not read. */
export type Warn = (file: string, message: string) => void

export function describeFault({ key, source, message, variable }: ConfigFault): string {
  return `${key || 'settings'}: ${message} (${source ?? 'not set in any source'})${variable ? `; its variable is ${variable}` : ''}`
}

/** Every fault of one settings section. It holds no setting's value. */
export class ConfigError extends KeelsonError {
  override name = 'ConfigError'
  readonly faults: readonly ConfigFault[]

  constructor(section: string, faults: readonly ConfigFault[]) {
    const heading = section ? `Invalid settings in "${section}":` : 'Invalid settings:'
    // Bad settings are not the fault of an HTTP caller whose request ran into them.
    super([heading, ...faults.map(describeFault)].join('\n  '), {
      code: 'CONFIG_INVALID_SETTINGS',
      kind: 'invalid',
      status: 500,
    })
    this.faults = faults
  }
}
