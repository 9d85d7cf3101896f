import type { ClientConnection } from './connection.js'

/** How long a link or a connection may be idle before the emulator closes it. */
export interface IdleTimeouts {
  /** A link without traffic is detached. A receiver that waits for messages is not idle. Azure: 600,000. */
  linkMs: number
  /** A connection is closed this long after its last link. Azure: 300,000. */
  connectionMs: number
  /** The same for a connection that never had a link. Azure: 60,000. */
  unusedConnectionMs: number
}

export const azureIdleTimeouts: IdleTimeouts = { linkMs: 600_000, connectionMs: 300_000, unusedConnectionMs: 60_000 }

/** Ends a connection's idle links, and then the connection. Returns the function that stops watching. */
export function watchIdleness(connection: ClientConnection, timeouts: IdleTimeouts): () => void {
  const { linkMs, connectionMs, unusedConnectionMs } = timeouts
  const openedAt = Date.now()
  const inspect = (): void => {
    const now = Date.now()
    for (const link of connection.links()) {
      if (link.handler.isWaiting?.()) link.usedAt = now
      if (now - link.usedAt < linkMs) continue
      const description = `The link to '${link.path}' is force detached. IdleTimerExpired: Idle timeout: ${linkMs} ms.`
      connection.detach(link, { condition: 'amqp:link:detach-forced', description })
    }
    const { lastDetachAt } = connection
    const allowedMs = lastDetachAt === undefined ? unusedConnectionMs : connectionMs
    if (connection.links().length > 0 || now - (lastDetachAt ?? openedAt) < allowedMs) return
    const description = `The connection was inactive for more than the allowed ${allowedMs} milliseconds and is closed.`
    connection.close({ condition: 'amqp:connection:forced', description })
  }
  const timer = setInterval(inspect, Math.min(1000, linkMs / 4, connectionMs / 4, unusedConnectionMs / 4)).unref()
  return () => clearInterval(timer)
}
