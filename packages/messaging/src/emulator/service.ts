import type { Logger } from '@keelson/core'
import type { Keys } from './access/keys.js'
import type { ClientConnection } from './amqp/connection.js'
import type { IdleTimeouts } from './amqp/idle-watch.js'
import type { Namespace } from './broker/namespace.js'
import type { Throttle } from './faults/throttle.js'

/** What the protocols share of one running emulator. */
export interface Service {
  readonly namespace: Namespace
  readonly keys: Keys
  readonly throttle: Throttle
  readonly connections: Set<ClientConnection>
  /** While there is one, new connections are reset. */
  readonly outages: Set<object>
  readonly idleTimeouts: IdleTimeouts | undefined
  readonly logger: Logger
}
