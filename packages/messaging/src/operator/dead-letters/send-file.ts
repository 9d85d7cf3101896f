import { messageOf, type CallOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { readLines } from './archive-file.js'
import { invalidArchive, parseLine } from './archive-format.js'
import { inGroups, paceShape } from './bulk.js'
import { Copier, isDecided, refusedStep, type Broker, type Step } from './copier.js'
import { requireDestination } from './move.js'
import { callback, callShape, checkQuery } from './query.js'
import type { Entry } from './replay-copy.js'
import { addResult, emptyReport, type ReplayReport, type ReplayResult } from './replay-report.js'
import { riskShape, type CopyRisks } from './risks.js'

export interface SendFileOptions extends CallOptions, Omit<CopyRisks, 'allowExpiry'> {
  /** An archive or an export. */
  file: string
  /** A queue, topic or subscription. Give this or `toSource`. */
  target?: string
  /** Sends each message to the entity that it was read from. */
  toSource?: boolean
  dryRun?: boolean
  limit?: number
  maxPerSecond?: number
  onResult?: (result: ReplayResult) => void
}

const sendSchema = z
  .strictObject({
    ...callShape,
    ...paceShape,
    ...riskShape,
    file: z.string().min(1),
    target: z.string().optional(),
    toSource: z.boolean().optional(),
    limit: z.int().positive().optional(),
    onResult: callback<(result: ReplayResult) => void>(),
  })
  .omit({ entityPath: true, allowExpiry: true })

export async function sendFile(broker: Broker, given: SendFileOptions): Promise<ReplayReport> {
  const options = checkQuery(sendSchema, given)
  requireDestination(options)
  const { file, target, dryRun } = options
  const copier = new Copier(broker, options)
  const report = emptyReport(dryRun)

  async function* planAll(): AsyncGenerator<Step> {
    // A purge that was killed and run again has written some messages twice.
    const planned = new Set<string | undefined>()
    for await (const { number, text } of readLines(file)) {
      let entry: Entry
      try {
        entry = parseLine(text)
      } catch (error) {
        const why = `line ${number} of "${file}" cannot be sent: ${messageOf(error)}`
        if (planned.size === 0 && !text.includes('"keelson.message"'))
          throw invalidArchive(`Nothing was sent, as ${why}`)
        yield refusedStep({ sequenceNumber: '', messageId: '' }, target ?? '', why)
        continue
      }
      const step = await copier.plan(entry, { target: target ?? entry.entityPath })
      const { newMessageId } = step.result
      if (newMessageId === undefined || !planned.has(newMessageId)) yield step
      planned.add(newMessageId)
    }
  }

  for await (const steps of inGroups(planAll(), options)) {
    try {
      if (dryRun) steps.forEach(({ send, result }) => send && (result.status = 'would-replay'))
      else await copier.send(steps)
    } finally {
      for (const { result } of steps.filter(isDecided)) {
        addResult(report, result)
        options.onResult?.(result)
      }
    }
  }
  return report
}
