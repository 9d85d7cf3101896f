import { formatJson, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { addEntityFlags, addExamples, entityPathOf, wholeNumber, withDeadLetters, type Flags } from './flags.js'

interface SeedFlags extends Flags {
  count?: number
  replyTo?: string
  prefix?: string
}

export function addSeedCommand(group: Command, context: CliContext): void {
  const command = group.command('seed').description('add test messages; refused when live messages could be touched')
  addExamples(addEntityFlags(command), 'dlq seed -e orders -c 5 -r PoisonMessage')
    .option('-c, --count <count>', 'how many (default: 1)', wholeNumber)
    .option('-r, --dead-letter-reason <reason>', 'their reason (default: Seeded)')
    .option('-y, --reply-to <entity>', 'their ReplyTo')
    .option('-p, --prefix <text>', 'the start of their ids (default: seed)')
    .action((flags: SeedFlags) =>
      withDeadLetters(flags, context, async (client) => {
        const { count, deadLetterReason: reason, replyTo, prefix } = flags
        const entityPath = entityPathOf(flags)
        const messageIds = await client.seed({ entityPath, count, reason, replyTo, prefix, signal: context.signal })
        context.stdout.write(
          flags.json
            ? formatJson({ entityPath, messageIds })
            : `Seeded ${messageIds.length} in the dead-letter queue of ${entityPath}.\n`,
        )
      }),
    )
}
