import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { addResult, emptyReport, type ReplayReport, type ReplayResult } from '../dead-letters/replay-report.js'
import { wholeNumber, type Flags } from './flags.js'
import { progressLine } from './progress.js'

export interface CopyFlags extends Flags {
  target?: string
  toSource?: boolean
  dryRun?: boolean
  rate?: number
  keepTtl?: boolean
  allowForwardedSiblings?: boolean
}

export interface RemovalFlags {
  all?: boolean
  archive?: string
  allowExpiry?: boolean
}

interface Verb {
  present: string
  past: string
  removes?: boolean
}

interface CopyOptions extends Pick<CopyFlags, 'target' | 'toSource' | 'dryRun' | 'allowForwardedSiblings'> {
  maxPerSecond?: number
  keepTimeToLive?: boolean
  onResult(this: void, result: ReplayResult): void
}

export function addPaceFlags(command: Command): Command {
  return command
    .option('-d, --dry-run', 'show what would happen, and change nothing')
    .option('--rate <count>', 'at most this many a second', wholeNumber)
}

export function addCopyFlags(command: Command): Command {
  return addPaceFlags(command)
    .option('--keep-ttl', "give each copy its source's time to live (default: the destination's)")
    .option('--allow-forwarded-siblings', 'send even if a sibling subscription forwards the copy to its own handler')
}

export function addRemovalFlags(command: Command): Command {
  return command
    .option('--archive <file>', 'add each source to this file before it is deleted')
    .option('--allow-expiry', 'delete a source even if its copy could soon expire')
}

const tally = ({ dryRun, replayed, refused, removed }: ReplayReport, { past }: Verb): string =>
  dryRun
    ? `Dry run: ${replayed} would be ${past}, ${refused} refused`
    : `${replayed} ${past}, ${removed} removed, ${refused} refused`

function describe(report: ReplayReport, verb: Verb): string {
  const { results, siblings, actions, warnings, replayed, refused } = report
  const rows = results.map((result) => [
    result.sequenceNumber,
    result.messageId,
    result.target,
    String(result.sizeBytes ?? ''),
    result.refusal
      ? `refused: ${result.refusal}`
      : `${report.dryRun ? `would ${verb.present}` : verb.past} as ${result.newMessageId}`,
  ])
  const notes = [
    ...(replayed + refused > results.length ? [`... and ${replayed + refused - results.length} more`] : []),
    ...(siblings.length > 0
      ? [
          `These subscriptions get a copy too: ${siblings.join(', ')}. A Keelson handler skips one that is meant for its sibling.`,
        ]
      : []),
    ...actions.map(
      ({ subscription, rule, action }) => `Rule "${rule}" of "${subscription}" runs its action again: ${action}`,
    ),
    ...warnings,
    ...(report.stoppedAt === undefined
      ? []
      : [
          `Stopped at message ${report.stoppedAt}, which is to stay. --reach-past goes on, and costs each message that stays one delivery.`,
        ]),
    `${tally(report, verb)}.`,
  ]
  const table = rows.length > 0 ? formatTable(['SEQUENCE', 'MESSAGE ID', 'TARGET', 'BYTES', 'RESULT'], rows) : ''
  return table + notes.map((note) => `${printable(note)}\n`).join('')
}

/** Runs a replay, a move or a send, with its progress, its report and its exit code. */
export async function runCopies(
  flags: CopyFlags,
  context: CliContext,
  verb: Verb,
  work: (options: CopyOptions) => Promise<ReplayReport>,
): Promise<void> {
  const { target, toSource, dryRun = false, rate, keepTtl, allowForwardedSiblings } = flags
  // The command keeps its own tally, so that an interrupted run can still say how far it got.
  const soFar = emptyReport(dryRun)
  const progress = progressLine(context, () => tally(soFar, verb))
  const onResult = (result: ReplayResult): void => {
    addResult(soFar, result)
    progress.update()
  }
  try {
    const options = { target, toSource, dryRun, maxPerSecond: rate, keepTimeToLive: keepTtl, allowForwardedSiblings }
    const report = await work({ ...options, onResult }).finally(progress.clear)
    context.stdout.write(flags.json ? formatJson(report) : describe(report, verb))
    const leftSources = verb.removes && !dryRun && report.removed < report.replayed
    if (report.refused > 0 || report.stoppedAt !== undefined || leftSources) context.setExitCode(1)
  } catch (error) {
    if (soFar.replayed > 0) context.stderr.write(`Stopped after ${tally(soFar, verb)}. The rest are where they were.\n`)
    throw error
  }
}
