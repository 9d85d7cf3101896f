import rhea from 'rhea'
import type { Delivery, Receiver, Sender } from 'rhea'
import type { Namespace } from '../broker/namespace.js'
import { parseContent, propertyIndex, sections, type Content } from '../message/content.js'
import { decodeText, encode, encodedNull, encodeSection, entriesOf, itemsOf, splitValues } from '../message/encoding.js'
import { toRefusal } from '../refusal.js'
import { runOperation } from './operations.js'
import { answer, grantLink, sendSettled } from './wire.js'

interface Reply {
  status: Record<string, unknown>
  body: unknown
}

const managementSuffix = /\/\$management$/i
const valueSection = Buffer.of(0, 0x53, 0x77)

/** Whether an address takes requests: `$cbs` for tokens, or an entity's `$management`. */
export const isRequestNode = (address: string): boolean => address === '$cbs' || managementSuffix.test(address)

/** A link on which a client sends requests. Replies go back on its partner in the same session. */
export class RequestLink {
  readonly #link: Receiver
  readonly #address: string
  readonly #namespace: Namespace

  constructor(link: Receiver, address: string, namespace: Namespace) {
    this.#link = link
    this.#address = address
    this.#namespace = namespace
    grantLink(link)
  }

  receive(delivery: Delivery, payload: Buffer): void {
    const request = parseContent(payload)
    const fields = itemsOf(request.properties)
    answer(delivery, 'accepted')
    const { status, body } = this.#respond(request)
    // The id goes back as the bytes that came, because clients match on its type too.
    const correlation = [...Array<Buffer>(propertyIndex.correlationId).fill(encodedNull), fields[0] ?? encodedNull]
    const properties = Object.entries(status).flatMap((entry) => entry.map(encode))
    const reply = Buffer.concat([
      encodeSection(sections.properties, 'list', correlation),
      encodeSection(sections.applicationProperties, 'map', properties),
      valueSection,
      encode(body),
    ])
    const partner = this.#findPartner(decodeText(fields[propertyIndex.replyTo]))
    if (partner) sendSettled(partner, reply)
  }

  #respond(request: Content): Reply {
    const int = (value: number): unknown => rhea.types.wrap_int(value)
    if (this.#address === '$cbs') {
      return { status: { 'status-code': int(202), 'status-description': 'Accepted' }, body: null }
    }
    try {
      const operation = decodeText(entriesOf(request.applicationProperties).get('operation')) ?? ''
      const node = this.#namespace.resolve(this.#address.replace(managementSuffix, ''))
      const body = runOperation(operation, node, entriesOf(splitValues(request.body)[0]))
      const [status, statusDescription] = body === null ? [204, 'No Content'] : [200, 'OK']
      return { status: { statusCode: int(status), statusDescription }, body }
    } catch (error) {
      const { status, message, condition } = toRefusal(error, this.#namespace.logger)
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
