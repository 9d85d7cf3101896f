import { createInterface } from 'node:readline/promises'
import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { messagingError } from '../../model/errors.js'
import type { DeadLetters, PurgeOptions, PurgeReport } from '../dead-letters/index.js'
import { describePlace, placeOf } from '../dead-letters/store.js'
import { addPaceFlags } from './copy-run.js'
import { addEntityFlags, addExamples, addFilterFlags, addMessageFlags, addTransferFlag } from './flags.js'
import { entityPathOf, selectionOf, withDeadLetters, type Flags } from './flags.js'
import { progressLine } from './progress.js'
import { noteRetryQueue } from './retry-queue-note.js'

interface PurgeFlags extends Flags {
  all?: boolean
  dryRun?: boolean
  yes?: boolean
  archive?: string
  rate?: number
}

function describe({ dryRun, purged, refused, later, results }: PurgeReport): string {
  const rows = results.map(({ sequenceNumber, messageId, status, refusal }) => [
    sequenceNumber,
    messageId,
    refusal ? `refused: ${refusal}` : status.replace('-', ' '),
  ])
  return [
    rows.length > 0 ? formatTable(['SEQUENCE', 'MESSAGE ID', 'RESULT'], rows) : '',
    purged + refused > rows.length ? `... and ${purged + refused - rows.length} more\n` : '',
    later > 0 ? `${later} more were enqueued after the purge began, and were left.\n` : '',
    dryRun ? `Dry run: ${purged} would be purged.\n` : `${purged} purged, ${refused} refused.\n`,
  ].join('')
}

async function ask({ stderr, signal }: CliContext, question: string): Promise<boolean> {
  stderr.write(`${printable(question)} Type "yes" to go on: `)
  const lines = createInterface({ input: process.stdin, terminal: false, signal })
  try {
    for await (const line of lines) return line.trim().toLowerCase() === 'yes'
    return false
  } finally {
    lines.close()
  }
}

/** Resolves to the purge that the operator agreed to, which takes no more and nothing newer than was counted. */
async function confirm(
  client: DeadLetters,
  request: PurgeOptions,
  context: CliContext,
): Promise<PurgeOptions | undefined> {
  const { purged, newest } = await client.purge({ ...request, dryRun: true })
  if (purged === 0) return { ...request, dryRun: true }
  const place = describePlace(placeOf('dead-letters', request))
  const kept = request.archive ? `Each is first added to ${request.archive}.` : 'No copy is kept.'
  if (!(await ask(context, `Delete ${purged} from ${place} in ${client.namespace}? ${kept}`))) return undefined
  return { ...request, limit: purged, to: newest }
}

async function runPurge(client: DeadLetters, flags: PurgeFlags, context: CliContext): Promise<void> {
  const { all, dryRun, yes, archive, rate } = flags
  const asked = { ...selectionOf(flags, context), all, dryRun, archive, maxPerSecond: rate }
  if (!dryRun && !yes && !(context.stderr.isTTY && process.stdin.isTTY))
    throw messagingError(
      'INVALID_QUERY',
      'There is no terminal on which to confirm. Try --dry-run, and then pass --yes',
    )
  const request = dryRun || yes ? asked : await confirm(client, asked, context)
  if (!request) {
    context.stderr.write('Nothing was deleted.\n')
    return context.setExitCode(1)
  }
  let count = 0
  const progress = progressLine(context, () => `${count} ${request.dryRun ? 'would be ' : ''}purged`)
  try {
    const onResult: PurgeOptions['onResult'] = ({ refusal }) => {
      if (!refusal) count++
      progress.update()
    }
    const report = await client.purge({ ...request, onResult }).finally(progress.clear)
    context.stdout.write(flags.json ? formatJson(report) : describe(report))
    if (report.refused > 0) context.setExitCode(1)
    await noteRetryQueue(client, entityPathOf(flags), context)
  } catch (error) {
    if (count > 0 && !request.dryRun)
      context.stderr.write(`Stopped after ${count} purged. The rest are where they were.\n`)
    throw error
  }
}

export function addPurgeCommand(group: Command, context: CliContext): void {
  const command = addEntityFlags(group.command('purge').description('delete them, after a confirmation'))
  addPaceFlags(addFilterFlags(addMessageFlags(addTransferFlag(command))))
    .option('--all', 'every dead letter')
    .option('--archive <file>', 'add each to this file before it is deleted')
    .option('--yes', 'do not ask')
  addExamples(
    command,
    'dlq purge -e orders -r PoisonMessage --dry-run',
    'dlq purge -e orders -r PoisonMessage --archive poison.jsonl',
    'dlq purge -e orders --to-date 30d --yes',
  ).action((flags: PurgeFlags) => withDeadLetters(flags, context, (client) => runPurge(client, flags, context)))
}
