import { setTimeout as sleep } from 'node:timers/promises'
import { hasReason } from '../errors.js'
import type { Call, Reply, Transport } from './transport.js'

/** A lost connection mostly means an outage, which the caller should soon hear of. */
const mostLostConnections = 2

/** A write is repeated only after a status that shows it was not carried out. */
function isPassing({ method, path }: Call, reply: Reply): boolean {
  if (path === 'sys/health') return false
  if ([307, 412, 429].includes(reply.status)) return true
  return method === 'GET' && reply.status >= 500 && reply.status !== 501 && !reply.says(/sealed/i)
}

export type Send = (call: Call, token: string | undefined, signal: AbortSignal) => Promise<Reply>

/** A rate limit is waited out until the deadline. Other passing faults get one more try for each delay. */
export function withRetries(transport: Transport, delaysMs: readonly number[]): Send {
  return async (call, token, signal) => {
    for (let tries = 0; ; tries++) {
      let delayMs = delaysMs[tries]
      let reply: Reply | undefined
      try {
        reply = await transport.send(call, token, signal)
        if (reply.status === 429) delayMs ??= delaysMs.at(-1)
        if (delayMs === undefined || !isPassing(call, reply)) return reply
      } catch (error) {
        const canRepeat = call.method === 'GET' && tries < mostLostConnections && hasReason(error, 'UNAVAILABLE')
        if (delayMs === undefined || !canRepeat) throw error
      }
      await sleep(Math.max(delayMs * (1 - Math.random() / 2), reply?.retryAfterMs ?? 0), undefined, { signal })
    }
  }
}
