import type { CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { addCopyFlags, runCopies, type CopyFlags } from './copy-run.js'
import { addExamples, addNamespaceFlags, wholeNumber, withDeadLetters } from './flags.js'

export function addSendCommand(parent: Command, context: CliContext): void {
  const name = parent.parent ? `${parent.name()} send` : 'send'
  const command = addNamespaceFlags(parent.command('send').description('send the messages of an archive or an export'))
    .requiredOption('--file <path>', 'as dlq export or --archive wrote it')
    .option('-a, --target <entity>', 'where to send')
    .option('--to-source', 'send each to the entity that it was read from')
    .option('-l, --limit <count>', 'stop after this many messages', wholeNumber)
  addExamples(
    addCopyFlags(command),
    `${name} --file poison.jsonl --to-source --dry-run`,
    `${name} --file orders.jsonl -n my-staging --target orders --rate 50`,
  ).action((flags: CopyFlags & { file: string }) =>
    withDeadLetters(flags, context, (client) =>
      runCopies(flags, context, { present: 'send', past: 'sent' }, (options) =>
        client.sendFile({ ...options, file: flags.file, limit: flags.limit, signal: context.signal }),
      ),
    ),
  )
}
