// Every use of rhea's private members is in this file, which is why rhea is pinned exactly.
import type { Duplex } from 'node:stream'
import rhea from 'rhea'
import type { Connection, Delivery, Receiver, Sender, Session } from 'rhea'
// @ts-expect-error rhea declares no types for its frames.
import untypedFrames from 'rhea/lib/frames.js'
import { encode, itemsOf } from '../../model/amqp/encoding.js'
import type { AmqpError } from '../refusal.js'

type Link = Sender | Receiver

interface Frame {
  performative: { message_format?: number | null }
}

interface PrivateConnection {
  accept(socket: Duplex): void
  output(): void
  _process(): void
  _register(): void
  _disconnected(): void
}

interface PrivateSession {
  outgoing: {
    updated: Delivery[]
    next_delivery_id: number
    next_pending_delivery: number
    available(): number
    transfer_window(): number
  }
  on_transfer(frame: Frame): void
  on_disposition(frame: Frame): void
  on_flow(frame: Frame): void
  output(frame: unknown): void
  _write_flow(link: Link): void
}

interface PrivateLink {
  credit: number
  delivery_count: number
  state: { open_requests: number }
  local: { attach: Record<string, unknown> }
  _draining: boolean
  _get_drain(): boolean
}

interface PrivateDelivery {
  settled: boolean
  remote_settled: boolean
  remote_state?: { constructor: { composite_type?: string }; described(): unknown }
}

type Outcomes = Record<'accepted' | 'rejected' | 'modified' | 'released', (fields?: object) => { described(): unknown }>

const frames = untypedFrames as { disposition(fields: object): unknown }
const outcomes = rhea.message as unknown as Outcomes
const ofConnection = (connection: Connection): PrivateConnection => connection as unknown as PrivateConnection
const ofSession = (session: Session): PrivateSession => session as unknown as PrivateSession
const ofLink = (link: Link): PrivateLink => link as unknown as PrivateLink
const ofDelivery = (delivery: Delivery): PrivateDelivery => delivery as unknown as PrivateDelivery

/** Stands in for format 0, the only one that rhea would decode. */
export const plainFormat = 0xffff_ffff

/** Serves a socket, gathering each turn's frames into one write. */
export function acceptSocket(connection: Connection, socket: Duplex, fail: (error: unknown) => void): void {
  const inner = ofConnection(connection)
  const output = inner.output.bind(inner)
  const processFrames = inner._process.bind(inner)
  let isGathering = false
  inner.output = () => {
    if (!socket.writable) return
    if (!isGathering) {
      isGathering = true
      socket.cork()
      setImmediate(() => {
        isGathering = false
        socket.uncork()
      })
    }
    output()
  }
  // rhea runs this in a tick of its own, where a throw would end the process.
  inner._process = () => {
    try {
      processFrames()
    } catch (error) {
      fail(error)
    }
  }
  // Without this, a destroyed socket leaves the heartbeat timer running.
  socket.once('close', () => inner._disconnected())
  inner.accept(socket)
}

export interface SessionObserver {
  /** Called as the frame is read. rhea's own events come a tick later, after a detach that followed on the wire. */
  onDisposition(delivery: Delivery): void
  /** Credit, the session's window or its buffer may have grown. */
  onCapacity(): void
}

/** Makes the session hand over messages as bytes, and report to the observer. */
export function observeSession(session: Session, observer: SessionObserver): void {
  const inner = ofSession(session)
  const onTransfer = inner.on_transfer.bind(inner)
  const onDisposition = inner.on_disposition.bind(inner)
  const onFlow = inner.on_flow.bind(inner)
  inner.on_transfer = (frame) => {
    frame.performative.message_format ||= plainFormat
    onTransfer(frame)
  }
  inner.on_disposition = (frame) => {
    onDisposition(frame)
    for (const delivery of inner.outgoing.updated.splice(0)) observer.onDisposition(delivery)
    observer.onCapacity()
  }
  inner.on_flow = (frame) => {
    onFlow(frame)
    observer.onCapacity()
  }
}

/** Keeps back the attach reply that rhea has queued, until {@link grantLink} or {@link endLink}. */
export function holdAttach(link: Link): void {
  ofLink(link).state.open_requests = 0
  heldLinks.add(link)
}

const heldLinks = new WeakSet<Link>()

export function releaseAttach(link: Link): void {
  if (!heldLinks.delete(link)) return
  ofLink(link).state.open_requests = 1
  ofConnection(link.connection)._register()
}

/** Answers an attach with the client's own addresses and settle modes. */
export function grantLink(link: Link, { filter, ...fields }: { filter?: object; [field: string]: unknown } = {}): void {
  const { snd_settle_mode, rcv_settle_mode } = link
  link.set_source({ address: link.source?.address, filter })
  link.set_target({ address: link.target?.address })
  Object.assign(ofLink(link).local.attach, { snd_settle_mode, rcv_settle_mode }, fields)
  releaseAttach(link)
}

/** Detaches, with an error or none. Before {@link grantLink}, the reply has no terminus, which is how AMQP refuses a link. */
export function endLink(link: Link, error?: AmqpError): void {
  releaseAttach(link)
  link.close(error && { info: {}, ...error })
}

/** The outcome that a receiver asks for, with its fields encoded. */
export function requestedOutcome(delivery: Delivery): { name?: string; fields: Buffer[] } {
  const state = ofDelivery(delivery).remote_state
  const name = state?.constructor.composite_type
  return { name, fields: name === 'modified' || name === 'rejected' ? itemsOf(encode(state?.described())) : [] }
}

/**
 * Settles a delivery in either direction. rhea merges neighbouring dispositions even when their outcomes differ, so only
 * `accepted` goes through it, and any other gets a frame of its own.
 */
export function answer(delivery: Delivery, outcome: keyof Outcomes, fields?: object): void {
  const inner = ofDelivery(delivery)
  const state = outcomes[outcome](fields).described()
  if (outcome === 'accepted') delivery.update(true, state)
  else if (!inner.remote_settled) {
    const role = delivery.link.is_receiver()
    ofSession(delivery.link.session).output(frames.disposition({ role, first: delivery.id, settled: true, state }))
  }
  // rhea frees a delivery's slot only when both ends have settled, and the client never will.
  inner.settled = inner.remote_settled = true
  ofConnection(delivery.link.connection)._register()
}

export function sendSettled(link: Sender, payload: Buffer): void {
  ofDelivery(link.send(payload, undefined, 0)).settled = true
}

/** Sends on a link within its credit, which rhea does not lower until the next tick. */
export class Outlet {
  readonly #link: Sender
  #deliveryCount = 0

  constructor(link: Sender) {
    this.#link = link
  }

  hasCredit(): boolean {
    const { credit, delivery_count } = ofLink(this.#link)
    return delivery_count + credit > this.#deliveryCount
  }

  hasCapacity(): boolean {
    const { state } = ofLink(this.#link)
    const { outgoing } = ofSession(this.#link.session)
    return (
      this.hasCredit() &&
      state.open_requests === 0 &&
      outgoing.available() > 0 &&
      outgoing.transfer_window() > outgoing.next_delivery_id - outgoing.next_pending_delivery &&
      this.#link.is_open()
    )
  }

  send(payload: Buffer, tag?: Buffer): Delivery {
    this.#deliveryCount++
    return this.#link.send(payload, tag, 0)
  }

  /** Answers a drain, once every message is on the wire. Returns false while some are not. */
  finishDrain(): boolean {
    const link = ofLink(this.#link)
    if (!link._draining || !this.#link.is_open()) return true
    if (link.delivery_count < this.#deliveryCount) return false
    this.#deliveryCount = link.delivery_count += Math.max(link.credit, 0)
    link.credit = 0
    link._draining = false
    // rhea would leave out the drain flag when the credit is already used up, and the client would wait for it.
    link._get_drain = () => true
    ofSession(this.#link.session)._write_flow(this.#link)
    return true
  }
}
