import type { Socket } from 'node:net'
import rhea from 'rhea'
import type { Connection, ConnectionOptions, EventContext, Receiver, Sender, Session } from 'rhea'
import type { Namespace } from '../broker/namespace.js'
import { Refusal, toRefusal } from '../refusal.js'
import { ConsumerLink } from './consumer-link.js'
import { ProducerLink } from './producer-link.js'
import { isRequestNode, RequestLink } from './request-link.js'
import { acceptSocket, endLink, grantLink, observeSession } from './wire.js'

type Link = Sender | Receiver
type Handler = ConsumerLink | ProducerLink | RequestLink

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

/** Python's client addresses an entity by its full URL. */
function pathOf(address: string | undefined): string {
  if (!address)
    throw new Refusal('unsupported', 'The emulator supports neither transactions nor links without an address.')
  return address.replace(/^\w+:\/\/[^/]*/, '').replace(/^\//, '')
}

function createConnection(): Connection {
  const container = rhea.create_container()
  const mechanisms = container.sasl_server_mechanisms as Record<string, unknown> & {
    enable_anonymous(): void
    enable_plain(check: () => boolean): void
  }
  mechanisms.enable_anonymous()
  mechanisms.enable_plain(() => true)
  // The .NET SDK's name for "a token follows on $cbs".
  mechanisms.MSSBCBS = mechanisms.ANONYMOUS
  return container.create_connection(options as unknown as ConnectionOptions)
}

/** Speaks AMQP on a socket until it closes. */
export function serveAmqp(socket: Socket, namespace: Namespace): void {
  const { logger } = namespace
  const connection = createConnection()
  const sessions = new Map<Session, Map<Link, Handler>>()

  const open = (link: Link, create: () => Handler | void): void => {
    try {
      const handler = create()
      if (handler) sessions.get(link.session)?.set(link, handler)
    } catch (error) {
      endLink(link, toRefusal(error, logger))
    }
  }
  const close = (link: Link): void => {
    const handler = sessions.get(link.session)?.get(link)
    sessions.get(link.session)?.delete(link)
    if (handler && 'close' in handler) handler.close()
  }
  const closeSession = (session: Session): void => {
    for (const link of sessions.get(session)?.keys() ?? []) close(link)
    sessions.delete(session)
  }
  const closeAll = (): void => [...sessions.keys()].forEach(closeSession)
  const fail = (error: unknown): void => {
    logger.warn({ err: error }, 'The emulator closed a connection that broke the AMQP protocol')
    socket.destroy()
  }
  const on = (event: string, listener: (context: Required<EventContext>) => void): void => {
    connection.on(event, listener)
  }

  on('session_open', ({ session }) => {
    const handlers = new Map<Link, Handler>()
    sessions.set(session, handlers)
    observeSession(session, {
      onDisposition(delivery) {
        const handler = handlers.get(delivery.link)
        if (handler instanceof ConsumerLink) handler.settle(delivery)
      },
      onCapacity() {
        for (const handler of handlers.values()) if (handler instanceof ConsumerLink) handler.wake()
      },
    })
  })
  on('sender_open', ({ sender }) =>
    open(sender, () => {
      const path = pathOf(sender.source?.address)
      return isRequestNode(path) ? grantLink(sender) : new ConsumerLink(sender, namespace.resolve(path), logger)
    }),
  )
  on('receiver_open', ({ receiver }) =>
    open(receiver, () => {
      const path = pathOf(receiver.target?.address)
      if (isRequestNode(path)) return new RequestLink(receiver, path, namespace)
      return new ProducerLink(receiver, namespace.resolve(path), logger)
    }),
  )
  on('message', ({ receiver, delivery, message }) => {
    const handler = sessions.get(receiver.session)?.get(receiver)
    if (handler && 'receive' in handler && Buffer.isBuffer(message)) handler.receive(delivery, message)
  })
  on('sender_close', ({ sender }) => close(sender))
  on('receiver_close', ({ receiver }) => close(receiver))
  on('session_close', ({ session }) => closeSession(session))
  connection.on('connection_close', closeAll).on('disconnected', closeAll).on('error', fail).on('protocol_error', fail)
  socket.once('close', closeAll)
  acceptSocket(connection, socket, fail)
}
