import * as z from '@keelson/core/zod'
import { parseEntityPath, sameName } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { bulkShape, isBulk, reportingTo, requireSelection, toEntry, type BulkOptions } from './bulk.js'
import { chooseOrigin, type Choice } from './choose-target.js'
import { Copier, type Broker } from './copier.js'
import { peekAll, peekOne, type ListedMessage } from './peek.js'
import { callback, checkQuery, isSelected, selectionSchema } from './query.js'
import { emptyReport, type ReplayReport, type ReplayResult } from './replay-report.js'
import { riskShape, type CopyRisks } from './risks.js'
import { placeOf } from './store.js'
import { transfer, type Planned } from './transfer.js'

/** Which active messages to move, and where to. */
export interface MoveOptions extends Omit<BulkOptions, 'transfer'>, CopyRisks {
  /** A queue, topic or subscription. Give this or `toSource`. */
  target?: string
  /** Sends each message to where it failed, as the broker, NServiceBus or MassTransit recorded it. */
  toSource?: boolean
  /** Goes on past messages that are to stay, at the cost of one delivery to each. Default: it stops at the first. */
  reachPast?: boolean
  /** A file to which each message is added, and flushed, before it is deleted. */
  archive?: string
  onResult?: (result: ReplayResult) => void
}

const moveSchema = selectionSchema
  .safeExtend({
    ...bulkShape,
    ...riskShape,
    target: z.string().optional(),
    toSource: z.boolean().optional(),
    reachPast: z.boolean().optional(),
    archive: z.string().min(1).optional(),
    onResult: callback<(result: ReplayResult) => void>(),
  })
  .refine(({ transfer: isTransfer }) => !isTransfer, { path: ['transfer'], message: 'is for dead letters' })

export function requireDestination({ target, toSource }: { target?: string; toSource?: boolean }): void {
  if (target !== undefined) parseEntityPath(target)
  if ((target !== undefined) !== (toSource === true)) return
  throw messagingError('INVALID_QUERY', 'Say where to: either --target or --to-source (target or toSource)')
}

export async function move(broker: Broker, given: MoveOptions): Promise<ReplayReport> {
  const options = { ...checkQuery(moveSchema, given), remove: true }
  const { connection } = broker
  const { entityPath, target, reachPast } = options
  requireSelection('move', options)
  requireDestination(options)
  const place = placeOf('active', options)
  const copier = new Copier(broker, options)
  const report = emptyReport(options.dryRun)
  const startedAt = new Date()
  const only = isBulk(options) ? undefined : (await peekOne(connection, place, options)).message.sequenceNumber

  function choose(message: ListedMessage): Choice {
    const choice = target === undefined ? chooseOrigin(message, entityPath, connection.host) : { target }
    return sameName(choice.target, entityPath) ? { ...choice, refusal: 'it is there already' } : choice
  }

  async function* planAll(): AsyncGenerator<Planned> {
    let obstacle: string | undefined
    for await (const letter of peekAll(connection, place, reportingTo(report, options), () => report.removed)) {
      const { message } = letter
      // What arrives meanwhile may be a moved message that has failed again.
      if (message.state === 'scheduled' || message.enqueuedAt > startedAt) continue
      const isWanted = only === undefined ? isSelected(message, options) : message.sequenceNumber === only
      // A deferred message is taken by its number, so it neither waits for others nor holds them up.
      const isInLine = !reachPast && message.state !== 'deferred'
      if (isWanted && isInLine && obstacle !== undefined) return void (report.stoppedAt = obstacle)
      const step = isWanted ? await copier.plan(toEntry(place, letter), choose(message)) : undefined
      if (isInLine && !step?.send) obstacle ??= message.sequenceNumber
      if (step) yield { letter, ...step }
      if (step && only !== undefined) return
    }
  }

  await transfer({ connection, copier, place, report }, planAll(), options)
  return report
}
