import type { MessageHeaders } from '../../client/sending/outgoing-message.js'
import type { Entity } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'

/** One call of `send`, `sendMany`, `schedule`, `request` or `prepare`. */
export interface SendContext {
  readonly entity: Entity
  /** Before `next()`, a middleware may replace each body and change its headers. They are the call's own copies. */
  readonly messages: readonly { body: unknown; readonly headers: MessageHeaders & { properties: OwnProperties } }[]
}

type OwnProperties = { -readonly [Name in string]: NonNullable<MessageHeaders['properties']>[Name] }

/** `next()` checks, encodes and sends. Throw to refuse. A failure of `next()` reaches the caller even if it is caught. */
export type SendMiddleware = (context: SendContext, next: () => Promise<void>) => void | Promise<void>

export async function throughSendMiddleware<T>(
  middleware: readonly SendMiddleware[],
  entity: Entity,
  items: readonly { body: unknown; headers: MessageHeaders }[],
  send: (messages: SendContext['messages']) => Promise<T>,
): Promise<T> {
  const messages = items.map(({ body, headers }) => ({
    body,
    headers: { ...headers, properties: { ...headers.properties } },
  }))
  const run = async (index: number): Promise<T> => {
    const current = middleware[index]
    if (!current) return send(messages)
    let inner: Promise<T> | undefined
    await current({ entity, messages }, () => {
      const done = (inner = run(index + 1)).then(() => {})
      done.catch(() => {})
      return done
    })
    // A send that resolves means a stored message, so none may be dropped in silence.
    if (!inner) throw messagingError('INVALID_STATE', 'A send middleware must call next(), or throw to refuse the send')
    return inner
  }
  return run(0)
}
