import type { CliContext } from '@keelson/core/cli'
import { parseEntityPath, retryQueueName } from '../../model/entities/entity-path.js'
import type { DeadLetters } from '../dead-letters/index.js'

/** A delayed retry of a subscription dies in the subscription's retry queue, where an operator might not think to look. */
export async function noteRetryQueue(client: DeadLetters, entityPath: string, context: CliContext): Promise<void> {
  try {
    const address = parseEntityPath(entityPath)
    if (address.subscription === undefined) return
    const queue = retryQueueName(address)
    const letters = client.list({ entityPath: queue, limit: 1, timeoutMs: 5_000, signal: context.signal })
    if ((await letters[Symbol.asyncIterator]().next()).done) return
    context.stderr.write(`Its delayed retries have dead letters too. List them with: dlq list -e ${queue}\n`)
  } catch {
    // Most subscriptions have no such queue.
  }
}
