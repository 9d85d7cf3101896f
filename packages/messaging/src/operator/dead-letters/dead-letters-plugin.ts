import type { Plugin } from '@keelson/core'
import { createDeadLetters, type DeadLetters, type DeadLettersOptions } from './dead-letters.js'
import { messagingError } from '../../model/errors.js'
import { readConnectionSettings } from '../../client/connection/connection-settings.js'

/** Makes a dead-letter client on the connection that `messagingPlugin` reads from the settings. */
export function deadLettersPlugin(options: Partial<DeadLettersOptions> = {}): Plugin<DeadLetters> {
  return ({ config, logger }) => {
    const { connection, adminConnection } = readConnectionSettings(config, options)
    if (!connection)
      throw messagingError(
        'DISABLED',
        'Service Bus is disabled and has no connection, so there are no dead letters to read',
      )
    return createDeadLetters({ logger, ...options, connection, adminConnection })
  }
}
