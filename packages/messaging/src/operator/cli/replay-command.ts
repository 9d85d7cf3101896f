import { readFile } from 'node:fs/promises'
import { messageOf } from '@keelson/core'
import type { CliContext } from '@keelson/core/cli'
import { Option, type Command } from 'commander'
import { messagingError } from '../../model/errors.js'
import type { MessageEdit } from '../dead-letters/index.js'
import { splitTypedName } from '../dead-letters/property-text.js'
import { addCopyFlags, addRemovalFlags, runCopies, type CopyFlags, type RemovalFlags } from './copy-run.js'
import { addEntityFlags, addExamples, addFilterFlags, addMessageFlags, addTransferFlag } from './flags.js'
import { entityPathOf, selectionOf, splitPair, withDeadLetters } from './flags.js'
import { noteRetryQueue } from './retry-queue-note.js'

interface ReplayFlags extends CopyFlags, RemovalFlags {
  toReplyTo?: boolean
  remove?: boolean
  bodyFile?: string
  set?: MessageEdit['properties']
  unset?: string[]
}

function addSetting(pair: string, before: MessageEdit['properties']): MessageEdit['properties'] {
  const [typedName, text] = splitPair(pair)
  const { name, type } = splitTypedName(typedName)
  return { ...before, [name]: { text, type } }
}

async function editOf({ bodyFile, set, unset }: ReplayFlags): Promise<MessageEdit | undefined> {
  if (bodyFile === undefined && !set && !unset) return undefined
  const properties = { ...Object.fromEntries((unset ?? []).map((name) => [name, undefined])), ...set }
  try {
    return { properties, body: bodyFile === undefined ? undefined : await readFile(bodyFile) }
  } catch (error) {
    throw messagingError('INVALID_QUERY', `The new body cannot be read: ${messageOf(error)}`)
  }
}

export function addReplayCommand(group: Command, context: CliContext): void {
  const command = addEntityFlags(group.command('replay').description('send copies of them, as they are or edited'))
  addFilterFlags(addMessageFlags(addTransferFlag(command)))
    .option('--all', 'every dead letter')
    .option('-a, --target <entity>', "where to send (default: the message's ReplyTo, else the source)")
    .addOption(new Option('--to-source', 'send to the entity that it died in').conflicts(['target', 'toReplyTo']))
    .addOption(new Option('--to-reply-to', "with --remove, accept the message's ReplyTo").conflicts('target'))
    .option('--remove', 'delete each source once its copy is confirmed')
    .option('--body-file <path>', 'a new body, for one message')
    .option('--set <name[:type]=value>', 'set a property, in the type that it has; repeat it for more', addSetting)
    .option('--unset <name>', 'remove a property; repeat it for more', (name, all: string[] = []) => [...all, name])
  addExamples(
    addRemovalFlags(addCopyFlags(command)),
    'dlq replay -e orders -r HttpRequestFailed --dry-run',
    'dlq replay -e orders --all --to-source --remove --rate 50',
    'dlq replay -e orders -s 42 --body-file fixed.json --set attempt:int=1 --remove',
  ).action((flags: ReplayFlags) =>
    withDeadLetters(flags, context, async (client) => {
      const { all, toReplyTo, remove, archive, allowExpiry } = flags
      const own = { ...selectionOf(flags, context), all, toReplyTo, remove, archive, allowExpiry }
      const edit = await editOf(flags)
      await runCopies(flags, context, { present: 'replay', past: 'replayed', removes: remove }, (options) =>
        client.replay({ ...own, ...options, edit }),
      )
      await noteRetryQueue(client, entityPathOf(flags), context)
    }),
  )
}
