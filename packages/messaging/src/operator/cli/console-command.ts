import { once } from 'node:events'
import { formatJson, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { hasReason, messagingError } from '../../model/errors.js'
import { startConsole } from '../console/server.js'
import { addExamples, addNamespaceFlags, wholeNumber, withDeadLetters, type Flags } from './flags.js'

interface ConsoleFlags extends Omit<Flags, 'entity'> {
  port?: number
  entity?: string[]
}

export function addConsoleCommand(program: Command, context: CliContext): void {
  const command = program.command('console').description('serve a page for working with dead letters, on loopback')
  addExamples(addNamespaceFlags(command), 'console -n my-namespace', 'console -e orders -e events/subscriptions/audit')
    .option('--port <port>', 'the port (default: any free one)', wholeNumber)
    .option(
      '-e, --entity <path>',
      'show only this entity, which needs no Manage right; repeat it for more',
      (path, all: string[] = []) => [...all, path],
    )
    .action(({ entity, port = 0, ...flags }: ConsoleFlags) =>
      withDeadLetters(flags, context, async (client) => {
        const server = await startConsole(client, port, entity).catch((error: unknown) => {
          if (entity || !hasReason(error, 'UNAUTHORIZED')) throw error
          throw messagingError(
            'UNAUTHORIZED',
            'The broker refused to list the entities. Check the key. Without the Manage right, name them with --entity',
            error,
          )
        })
        context.stdout.write(
          flags.json
            ? formatJson({ url: server.url })
            : `Open this address. It holds the access token, so keep it to yourself:\n${server.url}\n`,
        )
        if (!context.signal.aborted) await once(context.signal, 'abort')
        await server.close()
      }),
    )
}
