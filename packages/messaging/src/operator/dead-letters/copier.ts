import { randomUUID } from 'node:crypto'
import { messageOf, type CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { isRefusedMessage, type CopySender } from '../../client/sending/copy-sender.js'
import { parseEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import { hasReason } from '../../model/errors.js'
import type { Choice } from './choose-target.js'
import { destinationReader, type ReadDestination } from './destination.js'
import type { EncodedEdit } from './edit.js'
import { createCopy, toRuleMessage, type Entry } from './replay-copy.js'
import type { ReplayResult } from './replay-report.js'
import { judge, type Risks } from './risks.js'
import { predictRouting } from './routing.js'

export interface Broker {
  connection: Connection
  senderFor: (name: string) => CopySender
}

export interface Step {
  result: ReplayResult
  /** Absent once the message is refused. */
  send?: { to: string; copy: Buffer }
}

export function refusedStep(
  entry: Pick<Entry, 'sequenceNumber' | 'messageId'>,
  target: string,
  refusal?: string,
): Step {
  const { sequenceNumber, messageId } = entry
  return {
    result: {
      sequenceNumber,
      messageId,
      status: 'refused',
      refusal,
      target,
      removed: false,
      siblings: [],
      actions: [],
    },
  }
}

/** A step that a failure cut short has neither been refused nor sent. */
export const isDecided = ({ result }: Step): boolean => result.status !== 'refused' || result.refusal !== undefined

/** Plans and sends the copies of one run. */
export class Copier {
  readonly run: string = randomUUID()
  readonly #broker: Broker
  readonly #risks: Risks
  readonly #call: CallOptions
  readonly #read: ReadDestination
  readonly #sizeLimits = new Map<string, number | 'missing'>()

  constructor(broker: Broker, options: Risks & CallOptions) {
    this.#broker = broker
    this.#risks = options
    this.#call = { signal: options.signal, timeoutMs: options.timeoutMs }
    this.#read = destinationReader(broker.connection, this.#call)
  }

  async plan(entry: Entry, { target, refusal }: Choice, edit?: EncodedEdit): Promise<Step> {
    const { result } = refusedStep(entry, target)
    const refuse = (why: string): Step => ({ result: { ...result, refusal: why } })
    if (refusal) return refuse(refusal)
    let address: EntityAddress
    try {
      address = parseEntityPath(target)
    } catch {
      return refuse(`${JSON.stringify(target)}, which it names, is not an entity, so it needs a target`)
    }
    const { keepTimeToLive } = this.#risks
    const copy = createCopy(entry, { run: this.run, target: address, keepTimeToLive, edit })
    result.newMessageId = copy.messageId
    result.sizeBytes = copy.encoded.length

    const message = toRuleMessage(copy.encoded)
    const routing = await predictRouting(message, address, this.#read)
    const isOwnQueue = address.subscription === undefined && sameName(target, entry.entityPath)
    const verdict = judge(routing, { target, isOwnQueue, message }, this.#risks)
    if (verdict.refusal) return refuse(verdict.refusal)
    const limit = await this.#sizeLimit(address.name)
    if (limit === 'missing') return refuse(`"${address.name}" does not exist`)
    if (result.sizeBytes > limit)
      return refuse(`the copy has ${result.sizeBytes} bytes, and "${address.name}" takes ${limit}`)
    const { siblings, actions } = routing
    return { result: { ...result, siblings, actions, ...verdict }, send: { to: address.name, copy: copy.encoded } }
  }

  /** Marks each step that the broker confirmed or refused, and then throws any other failure. */
  async send(steps: readonly Step[]): Promise<void> {
    for (const to of new Set(steps.flatMap(({ send }) => send?.to ?? []))) {
      const own = steps.flatMap(({ send, result }) => (send?.to === to ? [{ copy: send.copy, result }] : []))
      const copies = own.map(({ copy }) => copy)
      const fates = await this.#broker.senderFor(to).sendAll(copies, this.#call)
      own.forEach(({ result }, index) => {
        const fate = fates[index]
        if (!fate) result.status = 'replayed'
        else if (isRefusedMessage(fate.error)) result.refusal = `the broker refused the copy. ${messageOf(fate.error)}`
      })
      const fatal = fates.find((fate) => fate && !isRefusedMessage(fate.error))
      if (fatal) throw fatal.error
    }
  }

  async #sizeLimit(name: string): Promise<number | 'missing'> {
    let limit = this.#sizeLimits.get(name)
    try {
      limit ??= await this.#broker.senderFor(name).maxMessageBytes(this.#call)
    } catch (error) {
      if (!hasReason(error, 'ENTITY_NOT_FOUND')) throw error
      limit = 'missing'
    }
    this.#sizeLimits.set(name, limit)
    return limit
  }
}
