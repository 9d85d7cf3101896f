import type { CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { addCopyFlags, addRemovalFlags, runCopies, type CopyFlags, type RemovalFlags } from './copy-run.js'
import { addEntityFlags, addExamples, addFilterFlags, addMessageFlags, selectionOf, withDeadLetters } from './flags.js'

export function addMoveCommand(group: Command, context: CliContext): void {
  const command = addEntityFlags(group.command('move').description('send copies of them, and delete each source'))
  addFilterFlags(addMessageFlags(command))
    .option('--all', 'every message')
    .option('-a, --target <entity>', 'where to send')
    .option('--to-source', 'send each to where it failed, as the broker, NServiceBus or MassTransit recorded it')
    .option('--reach-past', 'go on past messages that are to stay, which costs each of them one delivery')
  addExamples(
    addRemovalFlags(addCopyFlags(command)),
    'messages move -e error --all --to-source --dry-run',
    'messages move -e billing_error --subject OrderPlaced --target billing --reach-past',
  ).action((flags: CopyFlags & RemovalFlags & { reachPast?: boolean }) =>
    withDeadLetters(flags, context, (client) => {
      const { all, reachPast, archive, allowExpiry } = flags
      return runCopies(flags, context, { present: 'move', past: 'moved', removes: true }, (options) =>
        client.move({ ...selectionOf(flags, context), ...options, all, reachPast, archive, allowExpiry }),
      )
    }),
  )
}
