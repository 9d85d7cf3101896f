import { messageOf } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { parseEntityPath } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { propertyNames } from '../../model/messages/properties.js'
import { bulkShape, isBulk, reportingTo, requireSelection, selectLetters, toEntry, type BulkOptions } from './bulk.js'
import { chooseReplayTarget } from './choose-target.js'
import { Copier, refusedStep, type Broker, type Step } from './copier.js'
import { editSchema, encodeEdit, type EncodedEdit, type MessageEdit } from './edit.js'
import type { ListedMessage, Peeked } from './peek.js'
import { callback, checkQuery, selectionSchema } from './query.js'
import { emptyReport, type ReplayReport, type ReplayResult } from './replay-report.js'
import { riskShape, type CopyRisks } from './risks.js'
import { placeOf } from './store.js'
import { transfer, type Planned } from './transfer.js'

/** Returns nothing to replay the message as it is. When it throws, that message is refused. */
export type Transform = (message: ListedMessage) => MessageEdit | undefined | Promise<MessageEdit | undefined>

/** Which dead letters to send again, where to, and whether to delete each once its copy is stored. */
export interface ReplayOptions extends BulkOptions, CopyRisks {
  /** A queue, topic or subscription. Default: the message's ReplyTo unless it is a request or NServiceBus's, else the source. */
  target?: string
  /** Sends each copy to the entity that it died in, whatever its ReplyTo. */
  toSource?: boolean
  /** Lets `remove` delete a message whose copy goes to its own ReplyTo. */
  toReplyTo?: boolean
  /** Deletes each source once the broker has confirmed its copy. */
  remove?: boolean
  /** A file to which each source is added, and flushed, before it is deleted. */
  archive?: string
  /** Changes the copies, which are stamped as edited. One body cannot be given to many messages: pass a function. */
  edit?: MessageEdit | Transform
  onResult?: (result: ReplayResult) => void
}

const replaySchema = selectionSchema
  .safeExtend({
    ...bulkShape,
    ...riskShape,
    target: z.string().optional(),
    toSource: z.boolean().optional(),
    toReplyTo: z.boolean().optional(),
    remove: z.boolean().default(false),
    archive: z.string().min(1).optional(),
    edit: z.union([editSchema, callback<Transform>()]).optional(),
    onResult: callback<(result: ReplayResult) => void>(),
  })
  .refine(({ target, toSource, toReplyTo }) => [target !== undefined, toSource, toReplyTo].filter(Boolean).length < 2, {
    path: ['target'],
    message: 'cannot be combined with toSource or toReplyTo, nor they with each other',
  })
  .refine(({ archive, remove }) => archive === undefined || remove, { path: ['archive'], message: 'needs remove' })

export async function replay(broker: Broker, given: ReplayOptions): Promise<ReplayReport> {
  const options = checkQuery(replaySchema, given)
  const { target, edit } = options
  if (target !== undefined) parseEntityPath(target)
  requireSelection('replay', options)
  if (isBulk(options) && typeof edit === 'object' && edit.body !== undefined)
    throw messagingError('INVALID_QUERY', 'A new body is for one message. Select it by its sequence number or its id')
  const place = placeOf('dead-letters', options)
  const copier = new Copier(broker, options)
  const report = emptyReport(options.dryRun)

  async function plan(letter: Peeked): Promise<Step> {
    const entry = toEntry(place, letter)
    const choice = chooseReplayTarget(letter.message, entry.entityPath, options)
    let changes: EncodedEdit | undefined
    try {
      const wanted = typeof edit === 'function' ? checkQuery(editSchema.optional(), await edit(letter.message)) : edit
      changes = wanted && encodeEdit(entry.encoded, wanted)
    } catch (error) {
      return refusedStep(entry, choice.target, `its edit failed. ${messageOf(error)}`)
    }
    return copier.plan(entry, choice, changes)
  }

  async function* planAll(): AsyncGenerator<Planned> {
    const selection = reportingTo(report, options)
    for await (const letter of selectLetters(broker.connection, place, selection, () => report.removed)) {
      // This run's own copy has failed again. Replaying it would go round for ever.
      if (letter.message.properties[propertyNames.replayRun] === copier.run) continue
      yield { letter, ...(await plan(letter)) }
    }
  }

  await transfer({ connection: broker.connection, copier, place, report }, planAll(), options)
  const refused = report.results.find(({ refusal }) => refusal)
  if (!refused || options.dryRun || isBulk(options)) return report
  throw messagingError(
    'REPLAY_REFUSED',
    `Message ${refused.sequenceNumber} was not replayed, because ${refused.refusal}`,
  )
}
