import { formatJson, formatTable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import type { DeadLetters, MessageBrowser } from '../dead-letters/index.js'
import {
  addEntityFlags,
  addMessageFlags,
  addNamespaceFlags,
  addPeriodFlags,
  addReasonFlag,
  selectionOf,
  withDeadLetters,
  type Flags,
} from './flags.js'
import { printList, printMessage } from './print-messages.js'

/** `list` and `show`, of dead letters or of live messages. */
export function addBrowseCommands(group: Command, context: CliContext, dead: boolean): void {
  const browser = (client: DeadLetters): MessageBrowser => (dead ? client : client.active)
  const list = addPeriodFlags(addEntityFlags(group.command('list').description('list them, without locking any')))
  if (dead) addReasonFlag(list)
  list.action((flags: Flags) =>
    withDeadLetters(flags, context, (client) =>
      printList(context, browser(client).list(selectionOf(flags, context)), { json: flags.json, dead }),
    ),
  )
  addMessageFlags(addEntityFlags(group.command('show').description("print one message's headers and body"))).action(
    (flags: Flags) =>
      withDeadLetters(flags, context, async (client) =>
        printMessage(context, await browser(client).get(selectionOf(flags, context)), flags.json),
      ),
  )
}

function age(time: Date): string {
  const seconds = Math.max(0, (Date.now() - time.getTime()) / 1000)
  const [size, unit] =
    seconds >= 172_800 ? [86_400, 'd'] : seconds >= 7_200 ? [3_600, 'h'] : seconds >= 120 ? [60, 'm'] : [1, 's']
  return `${Math.floor(seconds / size)}${unit}`
}

export function addStatsCommand(group: Command, context: CliContext): void {
  addReasonFlag(
    addPeriodFlags(addEntityFlags(group.command('stats').description('count them by reason, with their ages'))),
  ).action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) => {
      const groups = await client.stats(selectionOf(flags, context))
      const rows = groups.map(({ reason, count, oldest, newest }) => [
        reason || '(none)',
        String(count),
        age(oldest),
        age(newest),
      ])
      context.stdout.write(flags.json ? formatJson(groups) : formatTable(['REASON', 'COUNT', 'OLDEST', 'NEWEST'], rows))
    }),
  )
}

export function addEntitiesCommand(program: Command, context: CliContext): void {
  addNamespaceFlags(
    program.command('entities').description('list the queues and subscriptions, with their counts'),
  ).action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) => {
      const entities = await client.entities({ signal: context.signal })
      const rows = entities.map(({ entityPath, active, deadLetters }) => [
        entityPath,
        String(active),
        String(deadLetters),
      ])
      context.stdout.write(flags.json ? formatJson(entities) : formatTable(['ENTITY', 'ACTIVE', 'DEAD LETTERS'], rows))
    }),
  )
}
