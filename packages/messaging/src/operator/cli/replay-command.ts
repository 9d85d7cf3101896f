import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { addResult, emptyReport, type ReplayReport, type ReplayResult } from '../dead-letters/replay-report.js'
import {
  addEntityFlags,
  addMessageFlags,
  addPeriodFlags,
  addReasonFlag,
  selectionOf,
  wholeNumber,
  withDeadLetters,
  type Flags,
} from './flags.js'

interface ReplayFlags extends Flags {
  all?: boolean
  target?: string
  dryRun?: boolean
  remove?: boolean
  rate?: number
}

const tally = ({ dryRun, replayed, refused, removed }: ReplayReport): string =>
  dryRun
    ? `Dry run: ${replayed} would be replayed, ${refused} refused`
    : `${replayed} replayed, ${removed} removed, ${refused} refused`

function describe(report: ReplayReport): string {
  const { results, siblings, actions, warnings, replayed, refused } = report
  const rows = results.map((result) => [
    result.sequenceNumber,
    result.messageId,
    result.target,
    String(result.sizeBytes ?? ''),
    result.refusal ? `refused: ${result.refusal}` : `${result.status.replace('-', ' ')} as ${result.newMessageId}`,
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
    `${tally(report)}.`,
  ]
  const table = rows.length > 0 ? formatTable(['SEQUENCE', 'MESSAGE ID', 'TARGET', 'BYTES', 'RESULT'], rows) : ''
  return table + notes.map((note) => `${printable(note)}\n`).join('')
}

function runReplay(flags: ReplayFlags, context: CliContext): Promise<void> {
  const { stdout, stderr } = context
  const { all, target, dryRun = false, remove, rate: maxPerSecond } = flags
  // The command keeps its own tally, so that an interrupted run can still say how far it got.
  const progress = emptyReport(dryRun)
  let shownAt = Date.now()
  const onResult = (result: ReplayResult): void => {
    addResult(progress, result)
    if (Date.now() - shownAt < (stderr.isTTY ? 200 : 2_000)) return
    shownAt = Date.now()
    stderr.write(`${tally(progress)}...${stderr.isTTY ? '\r' : '\n'}`)
  }
  return withDeadLetters(flags, context, async (client) => {
    try {
      const report = await client.replay({
        ...selectionOf(flags, context),
        all,
        target,
        dryRun,
        remove,
        maxPerSecond,
        onResult,
      })
      if (stderr.isTTY) stderr.write('\u001b[K')
      stdout.write(flags.json ? formatJson(report) : describe(report))
      if (report.refused > 0 || (remove && !dryRun && report.removed < report.replayed)) context.setExitCode(1)
    } catch (error) {
      if (progress.replayed > 0)
        stderr.write(`Stopped after ${tally(progress)}. The rest are still in the dead-letter queue.\n`)
      throw error
    }
  })
}

export function addReplayCommand(group: Command, context: CliContext): void {
  const command = addEntityFlags(group.command('replay').description('send copies of them'))
  addReasonFlag(addPeriodFlags(addMessageFlags(command)))
    .option('--all', 'every dead letter')
    .option(
      '-a, --target <entity>',
      "where to send (default: the message's ReplyTo unless it is a request, else the source)",
    )
    .option('-d, --dry-run', 'show what would be sent and where')
    .option('--remove', 'delete each source once its copy is confirmed')
    .option('--rate <count>', 'at most this many a second', wholeNumber)
    .action((flags: ReplayFlags) => runReplay(flags, context))
}
