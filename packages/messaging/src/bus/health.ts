import { messageOf, type CallOptions, type Health } from '@keelson/core'
import type { Connection } from '../client/connection/connection.js'
import type { Sender } from '../client/sending/sender.js'
import type { Receivers } from './receivers.js'

/** The health of a started bus. Open links prove nothing on a connection that has fallen silent, so the broker is asked. */
export async function checkHealth(
  connection: Connection,
  receivers: Receivers,
  witness: Sender | undefined,
  { signal, timeoutMs = 3_000 }: CallOptions,
): Promise<Health> {
  const call = { signal, timeoutMs, once: true }
  const unreached = await Promise.all([connection.ping(call), witness?.maxMessageBytes(call)]).then(
    (): Health[] => [],
    (error: unknown): Health[] => [{ status: 'down', detail: messageOf(error) }],
  )
  const ailing = [...receivers.health(), ...unreached].filter(({ status }) => status !== 'up')
  if (ailing.length === 0) return { status: 'up' }
  return {
    status: ailing.some(({ status }) => status === 'down') ? 'down' : 'degraded',
    detail: ailing.map(({ detail }) => detail).join('; '),
  }
}
