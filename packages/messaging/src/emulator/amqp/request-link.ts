import rhea from 'rhea'
import type { Delivery, Receiver, Sender } from 'rhea'
import { pathOf } from '../broker/paths.js'
import { fieldIndex, sectionCodes } from '../../model/amqp/sections.js'
import { parseContent, type Content } from '../message/content.js'
import {
  decodeText,
  encode,
  encodedNull,
  encodeSection,
  entriesOf,
  itemsOf,
  splitValues,
} from '../../model/amqp/encoding.js'
import { entityNotFound, toRefusal } from '../refusal.js'
import type { LinkHandler, Peer } from './link-handler.js'
import { runOperation } from './operations.js'
import { answer, grantLink, sendSettled } from './wire.js'

interface Reply {
  status: Record<string, unknown>
  body: unknown
}

const managementSuffix = /\/\$management$/i
const valueSection = Buffer.of(0, 0x53, 0x77)

const int = (value: number): unknown => rhea.types.wrap_int(value)

export const tokenNode = '$cbs'
export const isManagementNode = (path: string): boolean => managementSuffix.test(path)

/** A link on which a client sends requests. Replies go back on its partner in the same session. */
export class RequestLink implements LinkHandler {
  readonly #link: Receiver
  readonly #address: string
  readonly #peer: Peer

  constructor(link: Receiver, address: string, peer: Peer) {
    this.#link = link
    this.#address = address
    this.#peer = peer
    grantLink(link)
  }

  receive(delivery: Delivery, payload: Buffer): void {
    const request = parseContent(payload)
    const fields = itemsOf(request.properties)
    answer(delivery, 'accepted')
    const { status, body } = this.#address === tokenNode ? this.#putToken(request) : this.#operate(request)
    // The id goes back as the bytes that came, because clients match on its type too.
    const correlation = [...Array<Buffer>(fieldIndex.correlationId).fill(encodedNull), fields[0] ?? encodedNull]
    const properties = Object.entries(status).flatMap((entry) => entry.map(encode))
    const reply = Buffer.concat([
      encodeSection(sectionCodes.properties, 'list', correlation),
      encodeSection(sectionCodes.applicationProperties, 'map', properties),
      valueSection,
      encode(body),
    ])
    const partner = this.#findPartner(decodeText(fields[fieldIndex.replyTo]))
    if (partner) sendSettled(partner, reply)
  }

  /** Azure reports a missing entity here, before any link to it is tried. */
  #putToken(request: Content): Reply {
    const { claims, service } = this.#peer
    try {
      const audience = decodeText(entriesOf(request.applicationProperties).get('name')) ?? ''
      const path = pathOf(audience)
      claims.put(path, decodeText(splitValues(request.body)[0]) ?? '')
      if (path && !service.namespace.has(path.replace(managementSuffix, ''))) throw entityNotFound(audience)
      return { status: { 'status-code': int(202), 'status-description': 'Accepted' }, body: null }
    } catch (error) {
      const { status, message, condition } = toRefusal(error, service.logger)
      const failure = { 'status-description': message, 'error-condition': rhea.types.wrap_symbol(condition) }
      return { status: { 'status-code': int(status), ...failure }, body: null }
    }
  }

  #operate(request: Content): Reply {
    try {
      const operation = decodeText(entriesOf(request.applicationProperties).get('operation')) ?? ''
      const path = this.#address.replace(managementSuffix, '')
      const body = runOperation(operation, path, entriesOf(splitValues(request.body)[0]), this.#peer)
      const [status, statusDescription] = body === null ? [204, 'No Content'] : [200, 'OK']
      return { status: { statusCode: int(status), statusDescription }, body }
    } catch (error) {
      const { status, message, condition } = toRefusal(error, this.#peer.service.logger)
      const errorCondition = rhea.types.wrap_symbol(condition)
      return { status: { statusCode: int(status), statusDescription: message, errorCondition }, body: null }
    }
  }

  /** Python's client names no reply address, and Node's `$cbs` reply link has none, so the node's address decides. */
  #findPartner(replyTo: string | undefined): Sender | undefined {
    const find = (test: (link: Sender) => boolean): Sender | undefined =>
      this.#link.session.find_sender((link: Sender) => link.is_open() && test(link))
    return (
      find((link) => replyTo !== undefined && (link.target?.address === replyTo || link.name === replyTo)) ??
      find((link) => link.source?.address === this.#link.target.address)
    )
  }
}
