// These repeat the types of @keelson/messaging/emulator, which a project without that package could not compile against.

type LinkKind = 'sender' | 'receiver' | 'management'
type Operation = 'send' | 'receive' | 'peek' | 'settle' | 'renew' | 'session-state' | 'manage'

interface Scope {
  /** A queue, a topic or `topic/subscriptions/name`. Default: everything. */
  entity?: string
}

interface Duration {
  /** Default: until the returned function or `clear()` is called. */
  forMs?: number
}

interface Reason {
  /** An AMQP condition, such as `amqp:link:detach-forced`. */
  condition?: string
  description?: string
}

/** The emulator's ways to fail. One that happens once returns how many things it hit; one that lasts, its end. */
export interface BrokerFaults {
  throttle(options?: Scope & Duration & { times?: number; operations?: readonly Operation[] }): () => void
  detachLinks(options?: Scope & Reason & { kind?: LinkKind }): number
  endAmqpSessions(options?: Scope & Reason & { kind?: LinkKind }): number
  closeConnections(options?: Reason): number
  dropConnections(): number
  silenceConnections(options?: Duration): () => void
  refuseConnections(options?: Duration): () => void
  loseLocks(options?: Scope & { countDelivery?: boolean }): number
  expireTokens(): number
  clear(): void
}
