import { abandon, complete, deadLetter, isOutcome, type MessageContext, type Outcome } from '@keelson/messaging'
import type { PooledClient } from '../database/pool.js'
import { outboxError } from '../errors.js'
import type { OnceContext, OnceHandler } from '../outbox.js'
import type { Writer } from '../writer.js'
import { Loan } from './loan.js'

/** Runs a handler on an open transaction, and resolves to its outcome once nothing that it sent is still being written. */
export async function runHandler<Body>(
  consumer: string,
  handler: OnceHandler<Body>,
  body: Body,
  context: MessageContext,
  transaction: PooledClient,
  writer: Writer,
): Promise<Outcome> {
  const writing = new Set<Promise<void>>()
  const loan = new Loan(transaction, consumer)
  let chosen: Outcome | undefined
  let hasEnded = false

  const send: OnceContext['send'] = (entity, message, headers) => {
    // By now the connection may be in another message's transaction.
    if (hasEnded)
      return Promise.reject(outboxError('TRANSACTION_ENDED', 'send() was called after its handler had returned'))
    const write = writer.write(transaction, entity, [{ body: message, headers }])
    const forget = (): void => void writing.delete(write)
    writing.add(write)
    write.then(forget, forget)
    return write
  }
  // A message that was completed before the commit would be lost if the commit failed.
  const settleLater = async (outcome: Outcome): Promise<void> => void (chosen ??= outcome)

  try {
    const result = await handler(body, {
      ...context,
      transaction: loan.client,
      send,
      complete: () => settleLater(complete()),
      abandon: (properties) => settleLater(abandon(properties)),
      deadLetter: (reason, description) => settleLater(deadLetter(reason, description)),
    })
    hasEnded = true
    loan.end()
    await Promise.all(writing)
    if (loan.refusal) throw loan.refusal
    return chosen ?? (isOutcome(result) ? result : complete())
  } finally {
    hasEnded = true
    loan.end()
    await Promise.allSettled(writing)
  }
}
