// The SDK mishandles links that the broker ends while they, or their successors, are being opened: sends then stall until
// their timeout. This file reaches past its public API to prevent that. Each member is optional: where a later SDK lacks
// one, the timeouts remain.
import type { EventEmitter } from 'node:events'
import type { ServiceBusSender } from '@azure/service-bus'
import { linkLost } from './translate-error.js'

interface Endpoint {
  error?: { condition?: string }
  isOpen?(): boolean
  close?(): Promise<void>
}

const linkMakers = ['createSender', 'createAwaitableSender', 'createReceiver'] as const

type Session = Endpoint & { _session?: EventEmitter } & {
  [Method in (typeof linkMakers)[number]]?: (options: unknown) => Promise<Endpoint>
}

/** The connection of rhea-promise. */
export interface LinkMaker {
  createSession?(options: unknown): Promise<Session>
}

interface PrivateSender {
  _sender?: { _link?: Endpoint; _tokenRenewalTimer?: NodeJS.Timeout; onDetached?(): Promise<void> }
}

const isClosed = (endpoint: Endpoint): boolean => endpoint.isOpen?.() === false

/**
 * A link that is being opened does not notice the end of its session. And when the broker's attach and detach arrive
 * together, the SDK takes the link for open, sends on it, and waits for an answer.
 */
function guardSession(session: Session): Session {
  if (isClosed(session)) throw linkLost(session.error)
  const ended = new Promise<never>((_resolve, reject) =>
    session._session?.once('session_close', () => reject(linkLost(session.error))),
  )
  ended.catch(() => {})
  const links: Endpoint[] = []
  for (const method of linkMakers) {
    const create = session[method]?.bind(session)
    if (!create) continue
    session[method] = async (options) => {
      const link = await Promise.race([create(options), ended])
      // From a lone receiver that is closed, the SDK reads why it was refused.
      if (method === 'createReceiver' && links.length === 0) return link
      links.push(link)
      const closed = links.find(isClosed)
      if (!closed) return link
      session.close?.().catch(() => {})
      throw linkLost(closed.error ?? session.error)
    }
  }
  return session
}

export function guardOpeningLinks(connection: LinkMaker): void {
  const createSession = connection.createSession?.bind(connection)
  if (createSession) connection.createSession = (options) => createSession(options).then(guardSession)
}

/**
 * When a link or its session closes, the SDK queues up to close "the link". A retried send has often opened the next one
 * by then, whose closing starts the same again, for as long as sends keep coming. So only a link that has ended is closed.
 */
export function spareNextLink(sender: ServiceBusSender): ServiceBusSender {
  const { _sender: owner } = sender as PrivateSender
  if (!owner?.onDetached) return sender
  owner.onDetached = async () => {
    const link = owner._link
    if (!link || !isClosed(link)) return
    clearTimeout(owner._tokenRenewalTimer)
    owner._link = undefined
    await link.close?.().catch(() => {})
  }
  return sender
}
