import type { Duplex } from 'node:stream'
import rhea from 'rhea'
import type { Connection, ConnectionOptions, EventContext, Receiver, Sender, Session } from 'rhea'
import { Claims } from '../access/claims.js'
import type { AccessRight } from '../access/keys.js'
import { createSignature } from '../access/tokens.js'
import { pathOf } from '../broker/paths.js'
import { Refusal, toRefusal, type AmqpError } from '../refusal.js'
import type { Service } from '../service.js'
import { ConsumerLink } from './consumer-link.js'
import { watchIdleness } from './idle-watch.js'
import type { LinkHandler, LinkKind, Peer } from './link-handler.js'
import { ProducerLink } from './producer-link.js'
import { isManagementNode, RequestLink, tokenNode } from './request-link.js'
import { acceptSocket, endLink, grantLink, observeSession } from './wire.js'

type Link = Sender | Receiver

export interface AttachedLink {
  readonly link: Link
  readonly path: string
  readonly kind: LinkKind
  readonly handler: LinkHandler
  usedAt: number
}

const options = {
  autoaccept: false,
  autosettle: false,
  treat_modified_as_released: false,
  tcp_no_delay: true,
  reconnect: false,
  max_frame_size: 256 * 1024,
  // rhea frees this buffer only from its head. It is large so that a client meets its own limit first, as on Azure.
  session_buffer_size: { incoming: 2048, outgoing: 65_536 },
}

const neededRights: Record<LinkKind, AccessRight[]> = {
  sender: ['Send'],
  receiver: ['Listen'],
  management: ['Listen', 'Send'],
}

/** How long a client has to answer a close. */
const closeGraceMs = 1000
const passwordLifeMs = 365 * 24 * 3_600_000

function createConnection(onPassword: (name: string, password: string) => boolean): Connection {
  const container = rhea.create_container()
  const mechanisms = container.sasl_server_mechanisms as Record<string, unknown> & {
    enable_anonymous(): void
    enable_plain(check: typeof onPassword): void
  }
  mechanisms.enable_anonymous()
  mechanisms.enable_plain(onPassword)
  // The .NET SDK's name for "a token follows on $cbs".
  mechanisms.MSSBCBS = mechanisms.ANONYMOUS
  return container.create_connection(options as unknown as ConnectionOptions)
}

/** Speaks AMQP on a socket until it closes. */
export class ClientConnection implements Peer {
  readonly service: Service
  readonly claims: Claims
  lastDetachAt?: number
  readonly #socket: Duplex
  readonly #connection = createConnection((name, password) => this.#signIn(name, password))
  readonly #sessions = new Map<Session, Map<Link, AttachedLink>>()
  readonly #stopWatching: (() => void) | undefined
  #silences = 0

  constructor(socket: Duplex, service: Service) {
    this.service = service
    this.claims = new Claims(service.keys, () => this.reviewRights())
    this.#socket = socket
    this.#stopWatching = service.idleTimeouts && watchIdleness(this, service.idleTimeouts)
    service.connections.add(this)
    this.#listen()
  }

  /** The open links to entities, which leaves out those that carry tokens. */
  links(): AttachedLink[] {
    const all = [...this.#sessions.values()].flatMap((links) => [...links.values()])
    return all.filter(({ link, path }) => path !== tokenNode && link.is_open())
  }

  detach({ link }: AttachedLink, error?: AmqpError): void {
    endLink(link, error)
    this.#forgetLink(link)
  }

  endSession(session: Session, error?: AmqpError): void {
    this.#forgetSession(session)
    session.close(error)
  }

  close(error?: AmqpError): void {
    this.#forget()
    this.#connection.close(error)
    setTimeout(() => this.#socket.destroy(), closeGraceMs).unref()
  }

  /** Ends the socket without a word of AMQP. */
  drop(): void {
    this.#forget()
    this.#socket.destroy()
  }

  /** Neither reads nor writes, heartbeats included, until the returned function is called. */
  silence(): () => void {
    if (this.#silences++ === 0) this.#socket.pause().cork()
    return () => {
      if (--this.#silences === 0) this.#socket.resume().uncork()
    }
  }

  /** Detaches the links that its tokens no longer allow. */
  reviewRights(): void {
    for (const attached of this.links()) {
      try {
        this.claims.demand(attached.path, ...neededRights[attached.kind])
      } catch (error) {
        this.detach(attached, toRefusal(error, this.service.logger).toAmqp())
      }
    }
  }

  #listen(): void {
    const on = (event: string, listener: (context: Required<EventContext>) => void): void => {
      this.#connection.on(event, listener)
    }
    const fail = (error: unknown): void => {
      this.service.logger.warn({ err: error }, 'The emulator closed a connection that broke the AMQP protocol')
      this.#socket.destroy()
    }
    on('session_open', ({ session }) => this.#begin(session))
    on('sender_open', ({ sender }) => this.#attach(sender, sender.source?.address))
    on('receiver_open', ({ receiver }) => this.#attach(receiver, receiver.target?.address))
    on('message', ({ receiver, delivery, message }) => {
      if (Buffer.isBuffer(message)) this.#use(receiver)?.receive?.(delivery, message)
    })
    on('sender_flow', ({ sender }) => this.#use(sender))
    on('sender_close', ({ sender }) => this.#forgetLink(sender))
    on('receiver_close', ({ receiver }) => this.#forgetLink(receiver))
    on('session_close', ({ session }) => this.#forgetSession(session))
    on('connection_close', () => this.#forget())
    on('disconnected', () => this.#forget())
    this.#connection.on('error', fail).on('protocol_error', fail)
    this.#socket.once('close', () => this.#forget())
    acceptSocket(this.#connection, this.#socket, fail)
  }

  #signIn(name: string, password: string): boolean {
    try {
      this.claims.put('', createSignature(name, password ?? '', 'sb://namespace', Date.now() + passwordLifeMs))
      return true
    } catch {
      return false
    }
  }

  #begin(session: Session): void {
    const links = new Map<Link, AttachedLink>()
    if (this.service.connections.has(this)) this.#sessions.set(session, links)
    observeSession(session, {
      onDisposition: (delivery) => this.#use(delivery.link)?.settle?.(delivery),
      onCapacity: () => links.forEach(({ handler }) => handler.wake?.()),
    })
  }

  #attach(link: Link, address: string | undefined): void {
    const links = this.#sessions.get(link.session)
    if (!links) return
    try {
      if (!address) {
        throw new Refusal('unsupported', 'The emulator supports neither transactions nor links without an address.')
      }
      const path = pathOf(address)
      const takesRequests = path === tokenNode || isManagementNode(path)
      const kind = takesRequests ? 'management' : link.is_receiver() ? 'sender' : 'receiver'
      if (path !== tokenNode) this.claims.demand(path, ...neededRights[kind])
      links.set(link, { link, path, kind, handler: this.#serve(link, path, kind), usedAt: Date.now() })
    } catch (error) {
      endLink(link, toRefusal(error, this.service.logger).toAmqp())
    }
  }

  #serve(link: Link, path: string, kind: LinkKind): LinkHandler {
    if (kind === 'sender') return new ProducerLink(link as Receiver, path, this)
    if (kind === 'receiver') return new ConsumerLink(link as Sender, path, this)
    if (link.is_receiver()) return new RequestLink(link as Receiver, path, this)
    grantLink(link)
    // The link for replies is in use for as long as its partner is.
    return { isWaiting: () => link.session.find_receiver((other: Receiver) => other.is_open()) !== undefined }
  }

  #use(link: Link): LinkHandler | undefined {
    const attached = this.#sessions.get(link.session)?.get(link)
    if (attached && this.service.idleTimeouts) attached.usedAt = Date.now()
    return attached?.handler
  }

  #forgetLink(link: Link): void {
    const links = this.#sessions.get(link.session)
    const attached = links?.get(link)
    if (!attached) return
    links?.delete(link)
    if (attached.path !== tokenNode) this.lastDetachAt = Date.now()
    attached.handler.close?.()
  }

  #forgetSession(session: Session): void {
    for (const link of this.#sessions.get(session)?.keys() ?? []) this.#forgetLink(link)
    this.#sessions.delete(session)
  }

  #forget(): void {
    const { connections, namespace } = this.service
    if (!connections.delete(this)) return
    this.#stopWatching?.()
    this.claims.clear()
    for (const session of this.#sessions.keys()) this.#forgetSession(session)
    if (namespace.hasFragileLocks) for (const { queue } of namespace.nodes()) queue.loseLocksOf(this)
  }
}
