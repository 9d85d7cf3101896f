// Everything that reaches past the SDK's public API is in this file. Each member is optional: where a later SDK lacks one,
// recovery falls back to the SDK's own timeouts.
import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { ServiceBusClient, ServiceBusReceiver } from '@azure/service-bus'

interface Pending {
  reject(error: Error): void
  timer?: NodeJS.Timeout
  cleanupBeforeResolveOrReject?(): void
}

type PendingMap = Map<unknown, Pending>

interface Link {
  _tokenRenewalTimer?: NodeJS.Timeout
  _batchingReceiverLite?: { terminate(error: Error): void }
  _deliveryDispositionMap?: PendingMap
  _link?: { deliveryDispositionMap?: PendingMap; _responsesMap?: PendingMap }
}

interface Context {
  connection?: {
    _connection?: EventEmitter & {
      options?: { tcp_no_delay?: boolean }
      socket?: Socket
      heartbeat_in?: NodeJS.Timeout
      heartbeat_out?: NodeJS.Timeout
    }
  }
  cbsSession?: { _cbsSenderReceiverLink?: { _responsesMap?: PendingMap } }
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
}

/**
 * The SDK tells no one that its connection dropped, leaves calls in flight waiting for a minute, and then settles old
 * deliveries on the new link, whose delivery ids start again. So a client serves one connection only. It also leaves
 * Nagle's algorithm on, which nearly halves the rate at low concurrency.
 */
export function controlClient(client: ServiceBusClient, onDrop: (cause: unknown) => void): ClientControl {
  const context = contextOf(client)
  const amqp = context.connection?._connection
  if (amqp?.options) amqp.options.tcp_no_delay = true
  amqp?.prependListener('disconnected', (event?: { error?: unknown; connection?: { error?: unknown } }) =>
    onDrop(event?.error ?? event?.connection?.error),
  )
  return {
    seal(error) {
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
      amqp?.socket?.destroy()
      clearTimeout(amqp?.heartbeat_in)
      clearTimeout(amqp?.heartbeat_out)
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
