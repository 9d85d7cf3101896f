// This file reaches past the SDK's public API to notice and heal failures. Each member is optional: where a later SDK lacks
// one, recovery falls back to the SDK's own timeouts.
import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { ServiceBusClient, ServiceBusReceivedMessage, ServiceBusReceiver } from '@azure/service-bus'
import { guardOpeningLinks, type LinkMaker } from './opening-links.js'
import { linkLost } from './translate-error.js'

interface Pending {
  reject(error: Error): void
  timer?: NodeJS.Timeout
  cleanupBeforeResolveOrReject?(): void
}

type PendingMap = Map<unknown, Pending>

interface AmqpLink {
  deliveryDispositionMap?: PendingMap
  _responsesMap?: PendingMap
  session?: { _session?: unknown }
}

interface Link {
  _tokenRenewalTimer?: NodeJS.Timeout
  _batchingReceiverLite?: { terminate(error: Error): void }
  _deliveryDispositionMap?: PendingMap
  _link?: AmqpLink
  _notifyError?(event: { error: Error }): unknown
}

interface EndingFrame {
  channel: number
  performative: { error?: { condition?: string } }
}

/** rhea's connection. */
interface Amqp extends EventEmitter {
  options?: { tcp_no_delay?: boolean; transport?: string }
  socket?: Partial<Socket>
  heartbeat_in?: NodeJS.Timeout
  heartbeat_out?: NodeJS.Timeout
  remote_channel_map?: Record<number, unknown>
  _disconnect?(): void
  _process?(): void
  input?(bytes: Buffer): void
  on_detach?(frame: EndingFrame): void
  on_end?(frame: EndingFrame): void
  create_session?(): EventEmitter & { begin(): void; close(): void }
}

interface Context {
  connection?: LinkMaker & {
    _connection?: Amqp
    on?(event: 'error', listener: () => void): void
    options?: { operationTimeoutInSeconds?: number }
    open?(): Promise<unknown>
  }
  cbsSession?: { _cbsSenderReceiverLink?: AmqpLink }
  senders?: Record<string, Link>
  messageReceivers?: Record<string, Link>
  messageSessions?: Record<string, Link>
  managementClients?: Record<string, Link>
  wasConnectionCloseCalled?: boolean
  readyToOpenLink?(): Promise<void>
  isConnectionClosing?(): boolean
}

const contextOf = (client: ServiceBusClient): Context =>
  (client as unknown as { _connectionContext?: Context })._connectionContext ?? {}

function rejectAll(pending: PendingMap | undefined, error: Error): void {
  for (const entry of [...(pending?.values() ?? [])]) {
    clearTimeout(entry.timer)
    entry.cleanupBeforeResolveOrReject?.()
    entry.reject(error)
  }
  pending?.clear()
}

function failLink(link: Link | undefined, error: Error): void {
  clearTimeout(link?._tokenRenewalTimer)
  link?._batchingReceiverLite?.terminate(error)
  rejectAll(link?._deliveryDispositionMap, error)
  rejectAll(link?._link?.deliveryDispositionMap, error)
  rejectAll(link?._link?._responsesMap, error)
}

export interface ClientControl {
  /** Fails all that waits for the broker, and keeps the client from dialling again. */
  seal(error: Error): void
  /** Ends the socket, and with it any attach that the broker is still holding. */
  hangUp(): void
  /** Dials if need be, and resolves when the broker has answered a question. */
  ping(): Promise<void>
  isDialled(): boolean
  /** The bytes that a TCP socket has yet to write. */
  backlog(): number
}

export interface ClientHooks {
  plainText: boolean
  silenceMs: number
  beforeDial(): Promise<void>
  onBytes(): void
  onDrop(cause: unknown): void
}

/** When the broker ends a link without an error, the SDK leaves its calls waiting and tells no session receiver. */
function watchLinks(context: Context, amqp: Amqp): void {
  for (const method of ['on_detach', 'on_end'] as const) {
    const original = amqp[method]?.bind(amqp)
    if (!original) continue
    amqp[method] = (frame) => {
      // Each link, or pair of links, has an AMQP session to itself. One that the SDK is closing is no longer listed.
      const session = amqp.remote_channel_map?.[frame.channel]
      const isHit = (link?: AmqpLink): boolean => session !== undefined && link?.session?._session === session
      const { senders, messageSessions, managementClients, cbsSession } = context
      for (const link of [senders, messageSessions, managementClients].flatMap((links) => Object.values(links ?? {}))) {
        if (!isHit(link._link)) continue
        const error = linkLost(frame.performative.error)
        link._notifyError?.({ error })
        failLink(link, error)
      }
      const claims = cbsSession?._cbsSenderReceiverLink
      if (isHit(claims)) rejectAll(claims?._responsesMap, linkLost(frame.performative.error))
      original(frame)
    }
  }
}

/** rhea says `disconnected` after an orderly close only if it was forced, and after a protocol error not at once. */
function watchConnection(amqp: Amqp, hooks: ClientHooks): void {
  const input = amqp.input?.bind(amqp)
  if (input)
    amqp.input = (bytes) => {
      hooks.onBytes()
      input(bytes)
    }
  for (const name of ['disconnected', 'connection_close'])
    amqp.prependListener(name, (event?: { error?: unknown; connection?: { error?: unknown } }) =>
      hooks.onDrop(event?.error ?? event?.connection?.error),
    )
  for (const name of ['error', 'protocol_error']) amqp.prependListener(name, (error) => hooks.onDrop(error))
}

/** rhea makes a system call for each frame. The frames of one turn stay as they are, but reach the socket together. */
function gatherWrites(amqp: Amqp): void {
  const writeFrames = amqp._process?.bind(amqp)
  if (!writeFrames) return
  amqp._process = () => {
    const { socket } = amqp
    socket?.cork?.()
    try {
      writeFrames()
    } finally {
      socket?.uncork?.()
    }
  }
}

/** Beginning an AMQP session is the one question that needs no entity, no right and no credit. */
function beginSession(amqp: Amqp | undefined): Promise<void> {
  return new Promise((resolve) => {
    const session = amqp?.create_session?.()
    if (!session) return resolve()
    session.once('session_open', () => {
      session.close()
      resolve()
    })
    // An event that no one hears travels up to the SDK's connection.
    for (const name of ['session_close', 'session_error']) session.on(name, () => {})
    session.begin()
  })
}

/**
 * The SDK tells no one that its connection dropped, leaves calls in flight waiting for a minute, and then settles old
 * deliveries on the new link, whose delivery ids start again. So a client serves one connection only. It also leaves
 * Nagle's algorithm on, which nearly halves the rate at low concurrency.
 */
export function controlClient(client: ServiceBusClient, hooks: ClientHooks): ClientControl {
  const context = contextOf(client)
  const { connection } = context
  const amqp = connection?._connection
  if (amqp?.options) amqp.options.tcp_no_delay = true
  if (amqp?.options && hooks.plainText) amqp.options.transport = 'tcp'
  // A silent connection must be ended before one of those uncaught timeouts fires on it.
  if (connection?.options) connection.options.operationTimeoutInSeconds = Math.max(60, hooks.silenceMs / 1000 + 30)
  // After a drop the SDK removes its own listener, and an error of the old connection would then be uncaught.
  connection?.on?.('error', () => {})
  if (amqp) watchConnection(amqp, hooks)
  if (amqp) watchLinks(context, amqp)
  if (amqp) gatherWrites(amqp)
  if (connection) guardOpeningLinks(connection)

  let sealed: Error | undefined
  let dialling: Promise<unknown> | undefined
  let pinging: { answered: Promise<void>; fail(error: Error): void } | undefined
  const open = connection?.open?.bind(connection)
  // One dial serves every caller, so none of their signals may end it.
  const dial = (): Promise<unknown> =>
    sealed ? Promise.reject(sealed) : (dialling ??= hooks.beforeDial().then(() => (sealed ? dial() : open?.())))
  if (connection && open) connection.open = dial

  return {
    ping() {
      if (pinging) return pinging.answered
      let fail: (error: Error) => void = () => {}
      const answered = new Promise<void>((resolve, reject) => {
        fail = reject
        dial()
          .then(() => beginSession(amqp))
          .then(resolve, reject)
      }).finally(() => (pinging = undefined))
      pinging = { answered, fail }
      return answered
    },
    isDialled: () => amqp?.socket !== undefined,
    backlog: () => amqp?.socket?.writableLength ?? 0,
    seal(error) {
      sealed = error
      pinging?.fail(error)
      context.wasConnectionCloseCalled = true
      context.readyToOpenLink = () => Promise.reject(error)
      context.isConnectionClosing = () => {
        throw error
      }
      const { senders, messageReceivers, messageSessions, managementClients, cbsSession } = context
      for (const links of [senders, messageReceivers, messageSessions, managementClients]) {
        for (const link of Object.values(links ?? {})) failLink(link, error)
      }
      rejectAll(cbsSession?._cbsSenderReceiverLink?._responsesMap, error)
    },
    hangUp() {
      amqp?.socket?.destroy?.()
      clearTimeout(amqp?.heartbeat_in)
      clearTimeout(amqp?.heartbeat_out)
      // Links that still seemed open would be closed by the SDK, which in places leaves the timeout of that uncaught.
      amqp?._disconnect?.()
      amqp?.emit('disconnected', { connection: amqp })
    },
  }
}

/** Fails the settlements that wait on a link which the broker has detached. */
export function failSettlements(receiver: ServiceBusReceiver, error: Error): void {
  const { _streamingReceiver, _messageSession } = receiver as unknown as Record<string, Link | undefined>
  failLink(_streamingReceiver ?? _messageSession, error)
}

/** Undocumented handlers that `subscribe` calls around every attach, the silent ones after a detach included. */
export function attachHooks(hooks: { before(): void; after(): void }): object {
  return { preInitialize: async () => hooks.before(), postInitialize: async () => hooks.after() }
}

/** The same message, which the SDK settles through the management link because it seems to have no link of its own. */
export function byLockToken(message: ServiceBusReceivedMessage): ServiceBusReceivedMessage {
  return Object.create(message, {
    delivery: { value: {} },
    sessionId: { value: undefined },
  }) as ServiceBusReceivedMessage
}
