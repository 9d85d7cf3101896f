import { randomUUID } from 'node:crypto'
import type { ServiceBusMessage } from '@azure/service-bus'
import { messageOf, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import type { Connection } from '../../client/connection/connection.js'
import { pause } from '../../client/connection/retry.js'
import {
  formatEntityPath,
  linkAddress,
  parseEntityPath,
  sameName,
  type EntityAddress,
} from '../../model/entities/entity-path.js'
import { hasReason, messagingError } from '../../model/errors.js'
import { propertyNames } from '../../model/messages/properties.js'
import { PartialSendError, type Sender } from '../../client/sending/sender.js'
import { readDestination, type Destination } from './destination.js'
import { Locker } from './locker.js'
import { pageSize, peek, peekOne, type Peeked } from './peek.js'
import { checkQuery, selectionSchema, type Selection } from './query.js'
import { chooseTarget, createCopy, measure } from './replay-copy.js'
import { addResult, emptyReport, type ReplayReport, type ReplayResult } from './replay-report.js'
import { predictRouting } from './routing.js'

export interface ReplayOptions extends Selection {
  /** Needed to replay without any filter. */
  all?: boolean
  /** A queue, topic or subscription. Default: the message's ReplyTo unless it is a request, else the source. */
  target?: string
  /** Works out every result, but sends and locks nothing. */
  dryRun?: boolean
  /** Deletes each source once the broker has confirmed its copy. */
  remove?: boolean
  maxPerSecond?: number
  onResult?: (result: ReplayResult) => void
}

const replaySchema = selectionSchema.safeExtend({
  all: z.boolean().optional(),
  target: z.string().optional(),
  dryRun: z.boolean().default(false),
  remove: z.boolean().default(false),
  maxPerSecond: z.number().positive().optional(),
  onResult: z
    .custom<ReplayOptions['onResult']>((value) => typeof value === 'function', 'must be a function')
    .optional(),
})

interface Step {
  result: ReplayResult
  /** Absent once the message is refused. */
  send?: { to: string; copy: ServiceBusMessage }
}

/** One run of a replay. */
class Replay {
  readonly #connection: Connection
  readonly #senderFor: (name: string) => Sender
  readonly #options: z.output<typeof replaySchema>
  readonly #call: CallOptions
  readonly #source: EntityAddress
  readonly #run = randomUUID()
  readonly #destinations = new Map<string, { destination: Destination; maxBytes?: number }>()
  readonly #locker: Locker
  readonly #report: ReplayReport

  constructor(connection: Connection, senderFor: (name: string) => Sender, options: z.output<typeof replaySchema>) {
    this.#connection = connection
    this.#senderFor = senderFor
    this.#options = options
    this.#call = { signal: options.signal, timeoutMs: options.timeoutMs }
    this.#source = parseEntityPath(options.entityPath)
    this.#locker = new Locker(connection, linkAddress(this.#source, true))
    this.#report = emptyReport(options.dryRun)
  }

  async execute(letters: AsyncIterable<Peeked> | Iterable<Peeked>): Promise<ReplayReport> {
    const { maxPerSecond = Infinity, limit = Infinity, dryRun, signal } = this.#options
    const groupSize = Math.min(Math.ceil(maxPerSecond / 10), pageSize)
    let [group, selected, notBefore]: [Step[], number, number] = [[], 0, 0]
    const flush = async (): Promise<void> => {
      if (notBefore > performance.now()) await pause(notBefore - performance.now(), signal)
      if (!dryRun) notBefore = performance.now() + (1000 * group.length) / maxPerSecond
      await this.#carryOut(group)
      group = []
    }
    try {
      for await (const letter of letters) {
        // This run's own copy has failed again. Replaying it would go round for ever.
        if (letter.message.properties[propertyNames.replayRun] === this.#run) continue
        if (group.push(await this.#plan(letter)) === groupSize) await flush()
        if (++selected === limit) break
      }
      if (group.length > 0) await flush()
      return this.#report
    } finally {
      await this.#locker.release()
    }
  }

  async #plan(letter: Peeked): Promise<Step> {
    const { message } = letter
    const source = formatEntityPath(this.#source)
    const target = chooseTarget(message, source, this.#options.target)
    const result: ReplayResult = {
      sequenceNumber: message.sequenceNumber,
      messageId: message.messageId,
      status: 'refused',
      target,
      removed: false,
      siblings: [],
      actions: [],
    }
    const refuse = (refusal: string): Step => ({ result: { ...result, refusal } })
    let address: EntityAddress
    try {
      address = parseEntityPath(target)
    } catch {
      return refuse(`its ReplyTo ${JSON.stringify(target)} is not an entity, so it needs a target`)
    }

    const copy = createCopy(letter, source, address, this.#run)
    result.newMessageId = copy.messageId
    result.sizeBytes = measure(copy, message.bytes.length)
    const { destination, maxBytes = Infinity } = await this.#describe(address.name)
    if (destination.kind !== 'unreadable') {
      const { refusal, ...routing } = predictRouting(copy, address, destination)
      if (refusal) return refuse(refusal)
      Object.assign(result, routing)
    } else if (address.subscription !== undefined || !sameName(target, source)) {
      // A topic drops what no rule matches, and still confirms the send.
      const doubt = `it is unknown whether a rule lets the copy in. ${destination.why}`
      if (this.#options.remove) return refuse(`removing it could lose it, as ${doubt}`)
      result.warning = `For "${target}" ${doubt}`
    }
    if (result.sizeBytes > maxBytes)
      return refuse(`the copy has ${result.sizeBytes} bytes, and "${address.name}" takes ${maxBytes}`)
    return { result, send: { to: address.name, copy } }
  }

  async #describe(name: string): Promise<{ destination: Destination; maxBytes?: number }> {
    let known = this.#destinations.get(name)
    if (known) return known
    known = { destination: await readDestination(this.#connection, name, this.#call) }
    try {
      if (known.destination.kind !== 'missing') known.maxBytes = await this.#senderFor(name).maxMessageBytes(this.#call)
    } catch (error) {
      if (!hasReason(error, 'ENTITY_NOT_FOUND')) throw error
      known.destination = { kind: 'missing' }
    }
    this.#destinations.set(name, known)
    return known
  }

  /** Lock, send, and only then remove: at every moment a message is in the dead-letter queue, the target or both. */
  async #carryOut(steps: Step[]): Promise<void> {
    const { dryRun, remove, onResult, signal } = this.#options
    signal?.throwIfAborted()
    try {
      if (dryRun) return steps.forEach(({ send, result }) => send && (result.status = 'would-replay'))
      if (remove) await this.#lock(steps)
      for (const to of new Set(steps.flatMap(({ send }) => send?.to ?? []))) await this.#send(to, steps)
    } finally {
      const decided = steps.map(({ result }) => result).filter(({ status, refusal }) => status !== 'refused' || refusal)
      if (remove)
        await Promise.all(decided.filter(({ status }) => status === 'replayed').map((result) => this.#remove(result)))
      for (const result of decided) {
        addResult(this.#report, result)
        onResult?.(result)
      }
    }
  }

  async #lock(steps: Step[]): Promise<void> {
    const wanted = steps.filter(({ send }) => send)
    await this.#locker.lock(
      wanted.map(({ result }) => result.sequenceNumber),
      this.#call,
    )
    for (const step of wanted.filter(({ result }) => !this.#locker.has(result.sequenceNumber))) {
      step.send = undefined
      step.result.refusal = 'another receiver has locked or removed it'
    }
  }

  async #send(to: string, steps: Step[]): Promise<void> {
    const own = steps.flatMap(({ send, result }) => (send?.to === to ? [{ copy: send.copy, result }] : []))
    try {
      await this.#senderFor(to).sendAll(
        own.map(({ copy }) => copy),
        this.#call,
      )
      for (const { result } of own) result.status = 'replayed'
    } catch (error) {
      if (!(error instanceof PartialSendError)) throw error
      own.forEach(({ result }, index) => error.unconfirmed.includes(index) || (result.status = 'replayed'))
      throw error.cause
    }
  }

  /** It ignores an abort: a copy that was sent should not leave its source to be replayed again. */
  async #remove(result: ReplayResult): Promise<void> {
    try {
      await this.#locker.remove(result.sequenceNumber, { timeoutMs: this.#call.timeoutMs })
      result.removed = true
    } catch (error) {
      result.warning = `A copy was sent, but its source could not be removed. ${messageOf(error)}`
    }
  }
}

export async function replay(
  connection: Connection,
  senderFor: (name: string) => Sender,
  given: ReplayOptions,
): Promise<ReplayReport> {
  const options = checkQuery(replaySchema, given)
  const { sequenceNumber, messageId, reason, from, to, all, target, dryRun } = options
  if (target !== undefined) parseEntityPath(target)
  const isBulk = all || [reason, from, to].some((filter) => filter !== undefined)
  if (!isBulk && sequenceNumber === undefined && messageId === undefined) {
    throw messagingError(
      'INVALID_QUERY',
      'Say what to replay: a sequence number, a message id, a reason, a period, or all',
    )
  }
  const run = new Replay(connection, senderFor, options)
  if (isBulk && sequenceNumber === undefined)
    return run.execute(peek(connection, 'dead-letters', { ...options, limit: undefined }))

  const report = await run.execute([await peekOne(connection, 'dead-letters', options)])
  const refused = report.results.find(({ refusal }) => refusal)
  if (refused && !dryRun)
    throw messagingError(
      'REPLAY_REFUSED',
      `Message ${refused.sequenceNumber} was not replayed, because ${refused.refusal}`,
    )
  return report
}
