// The SDK decodes each message to JavaScript values, which loses AMQP types. This file reaches past its public API for the
// bytes, on Keelson's own connections only. Where a later SDK lacks a member, the call fails: nothing is copied inexactly.
import type { ServiceBusReceivedMessage, ServiceBusReceiver, ServiceBusSender } from '@azure/service-bus'
import type Long from 'long'
import { messagingError } from '../../model/errors.js'

interface Transfer {
  channel: number
  payload?: Buffer
  performative: { handle: number; delivery_tag?: Buffer & Carrier; more?: boolean }
}

interface ManagementClient {
  _makeManagementRequest?(
    request: unknown,
    logger: unknown,
    options?: { [collector]?: Buffer[] },
  ): Promise<{ body?: { messages?: { message: Buffer }[] } }>
}

interface PrivateReceiver {
  _context?: {
    connection?: { _connection?: { on_transfer?(frame: Transfer): void } }
    getManagementClient?(path: string): ManagementClient
  }
}

interface PrivateSender {
  _sender?: { _trySend?(encoded: Buffer, isBatch: boolean, options: { abortSignal: AbortSignal }): Promise<void> }
}

const collector = Symbol('encoded messages')
const tapped = new WeakSet<object>()
const payload = Symbol('payload')

/**
 * The tag of a delivery, or a message that came through the management link. It holds the bytes itself, because an entry
 * in a WeakMap for each message is dear to collect.
 */
interface Carrier {
  [payload]?: Buffer[]
}

const unsupported = (): Error =>
  messagingError(
    'REJECTED',
    'This version of @azure/service-bus does not give access to encoded messages, so no exact copy can be made',
  )

/** Makes {@link encodedOf} work for all that arrives on this receiver's connection from now on. Call it before receiving. */
export function keepEncoded(receiver: ServiceBusReceiver): void {
  const amqp = (receiver as PrivateReceiver)._context?.connection?._connection
  if (!amqp?.on_transfer || tapped.has(amqp)) return
  tapped.add(amqp)
  const onTransfer = amqp.on_transfer.bind(amqp)
  const unfinished = new Map<string, Buffer[]>()
  amqp.on_transfer = (frame) => {
    const { handle, delivery_tag: tag, more } = frame.performative
    if (!more && unfinished.size === 0) {
      if (tag && frame.payload) tag[payload] = [frame.payload]
      return onTransfer(frame)
    }
    const link = `${frame.channel}/${handle}`
    const earlier = unfinished.get(link)
    const parts = earlier ?? []
    // A transfer that was under way when this began has no tag here, and stays unknown.
    if (!earlier && tag) tag[payload] = parts
    if (frame.payload) parts.push(frame.payload)
    if (more) unfinished.set(link, parts)
    else unfinished.delete(link)
    onTransfer(frame)
  }
}

/** The bytes of a message from {@link peekEncoded}, {@link receiveDeferredEncoded} or a receiver under {@link keepEncoded}. */
export function encodedOf(message: ServiceBusReceivedMessage): Buffer {
  const { delivery } = message as { delivery?: { tag?: Carrier } }
  const parts = (message as Carrier)[payload] ?? delivery?.tag?.[payload]
  if (!parts) throw unsupported()
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts)
}

/** The SDK passes its options down to the request, so a collector in them tells concurrent calls apart. */
async function throughManagement(
  receiver: ServiceBusReceiver,
  request: (options: object) => Promise<ServiceBusReceivedMessage[]>,
): Promise<ServiceBusReceivedMessage[]> {
  const client = (receiver as PrivateReceiver)._context?.getManagementClient?.(receiver.entityPath)
  if (client?._makeManagementRequest && !tapped.has(client)) {
    tapped.add(client)
    const makeRequest = client._makeManagementRequest.bind(client)
    client._makeManagementRequest = async (message, logger, options) => {
      const response = await makeRequest(message, logger, options)
      options?.[collector]?.splice(0, Infinity, ...(response.body?.messages ?? []).map((entry) => entry.message))
      return response
    }
  }
  const collected: Buffer[] = []
  const messages = await request({ [collector]: collected })
  if (collected.length === messages.length)
    messages.forEach((message, index) =>
      Object.defineProperty(message, payload, { value: collected.slice(index, index + 1) }),
    )
  return messages
}

export function peekEncoded(
  receiver: ServiceBusReceiver,
  count: number,
  options: { fromSequenceNumber: Long; abortSignal: AbortSignal },
): Promise<ServiceBusReceivedMessage[]> {
  return throughManagement(receiver, (collecting) => receiver.peekMessages(count, { ...options, ...collecting }))
}

export function receiveDeferredEncoded(
  receiver: ServiceBusReceiver,
  sequenceNumbers: Long[],
  abortSignal: AbortSignal,
): Promise<ServiceBusReceivedMessage[]> {
  return throughManagement(receiver, (collecting) =>
    receiver.receiveDeferredMessages(sequenceNumbers, { abortSignal, ...collecting }),
  )
}

/** Sends bytes as they are. */
export async function transferEncoded(
  sender: ServiceBusSender,
  encoded: Buffer,
  isBatch: boolean,
  abortSignal: AbortSignal,
): Promise<void> {
  const link = (sender as PrivateSender)._sender
  if (!link?._trySend) throw unsupported()
  await link._trySend(encoded, isBatch, { abortSignal })
}
