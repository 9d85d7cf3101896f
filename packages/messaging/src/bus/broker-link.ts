import { withDeadline, type CallOptions, type Health, type Logger } from '@keelson/core'
import { Connection } from '../client/connection/connection.js'
import { copySenderCache, type CopySender } from '../client/sending/copy-sender.js'
import { senderCache, type Sender } from '../client/sending/sender.js'
import type { Serializer } from '../model/messages/serializer.js'
import type { CheckedBusOptions } from './bus.js'
import type { Observers } from './events.js'
import type { HandlerRegistry } from './handler-registry.js'
import { checkHealth } from './health.js'
import type { HandlerOptions } from './processor/handler-options.js'
import type { Middleware } from './processor/middleware.js'
import { Receivers } from './receivers.js'
import { Replier } from './requests/replier.js'
import type { Requester } from './requests/requester.js'
import { Startup } from './startup.js'
import { TopologyKeeper } from './topology/keeper.js'
import type { Requirements } from './topology/requirements.js'

/** What a settings file adds to a bus. Paths are in lower case. */
export interface BusExtras {
  handlerOptions?: ReadonlyMap<string, HandlerOptions>
  /** Entities that another service owns, and whose kind is unknown. */
  unmanaged?: ReadonlySet<string>
}

/** What the application has told the bus, and may yet add to. */
interface Registrations {
  requirements: Requirements
  handlers: HandlerRegistry
  middleware: Middleware[]
  observers: Observers
  requester: Requester | undefined
}

type LinkOptions = CheckedBusOptions & { connection: string; serializer: Serializer; logger: Logger }

const closeTimeoutMs = 30_000
const handBackTimeoutMs = 2_000

/** Resolves to whether `work` ended within the deadline of `close()`. */
export function waitForClosing(
  { signal, timeoutMs = closeTimeoutMs }: CallOptions,
  work: () => Promise<void>,
): Promise<boolean> {
  return withDeadline({ operation: 'Closing the bus', timeoutMs, signal }, work).then(
    () => true,
    () => false,
  )
}

/** The parts of a bus that talk to the broker, and the order in which they start and stop. A disabled bus has none. */
export class BrokerLink {
  readonly connection: Connection
  readonly senderFor: (name: string) => Sender
  readonly copySenderFor: (name: string) => CopySender
  readonly keeper: TopologyKeeper
  readonly receivers: Receivers
  readonly startup: Startup
  readonly #registrations: Registrations

  constructor(options: LinkOptions, { unmanaged, handlerOptions }: BusExtras, registrations: Registrations) {
    const { topology: mode, defaults, startOffline, serializer, logger } = options
    const { requirements, handlers, middleware, observers, requester } = registrations
    const connection = (this.connection = new Connection(options))
    this.#registrations = registrations
    this.senderFor = senderCache(connection)
    this.copySenderFor = copySenderCache(connection)
    this.keeper = new TopologyKeeper(connection, requirements, { mode, unmanaged, logger })
    this.receivers = new Receivers({
      handlers,
      replies: requester?.registration(),
      defaults,
      configured: handlerOptions,
      services: {
        connection,
        copySenderFor: this.copySenderFor,
        serializer,
        logger,
        middleware,
        observers,
        replier: new Replier(this.senderFor, serializer),
        settingsOf: ({ path }) => requirements.get(path)?.settings ?? {},
      },
    })
    this.startup = new Startup(connection, { startOffline, logger }, async (call) => {
      await this.keeper.ensureAll(call)
      await this.receivers.start(call)
      await this.#witness()?.maxMessageBytes(call)
    })
  }

  async checkHealth(options: CallOptions): Promise<Health> {
    if (this.startup.pending) return { status: 'down', detail: this.startup.pending }
    return checkHealth(this.connection, this.receivers, this.#witness(), options)
  }

  /** Lets handlers and sends finish, and at the deadline hands back what is left. The connection stays open. */
  async stop(reason: Error, drainSends: () => Promise<void>, options: CallOptions): Promise<void> {
    const { startup, receivers } = this
    startup.cancel(reason)
    const stopping = receivers.stopHandlers()
    const finished = await waitForClosing(options, async () => {
      // Running handlers may still send, and wait for replies.
      await stopping
      await drainSends()
      await receivers.stopReplies()
    })
    if (finished) return
    void receivers.stopReplies()
    const interrupting = receivers.interrupt()
    // If the broker does not confirm, the locks expire and the messages come back all the same.
    await withDeadline({ operation: 'Handing back', timeoutMs: handBackTimeoutMs }, () => interrupting).catch(() => {})
  }

  /** A bus that only sends has no receiving link to show that its key and entities are good, so it opens a sending one. */
  #witness(): Sender | undefined {
    const { handlers, requester, requirements } = this.#registrations
    if (handlers.list().length > 0 || requester) return undefined
    const path = requirements.list().find(({ kind }) => kind !== 'subscription')?.path ?? this.keeper.firstPath
    return path === undefined ? undefined : this.senderFor(path)
  }
}
