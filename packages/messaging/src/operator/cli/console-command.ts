import { once } from 'node:events'
import { formatJson, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import { startConsole } from '../console/server.js'
import { addExamples, addNamespaceFlags, wholeNumber, withDeadLetters, type Flags } from './flags.js'

export function addConsoleCommand(program: Command, context: CliContext): void {
  addExamples(
    addNamespaceFlags(
      program.command('console').description('serve a page for browsing and replaying dead letters, on loopback'),
    ),
    'console -n my-namespace',
  )
    .option('--port <port>', 'the port (default: any free one)', wholeNumber)
    .action((flags: Flags & { port?: number }) =>
      withDeadLetters(flags, context, async (client) => {
        // A wrong namespace or key should fail here, and not in the browser.
        await client.entities({ signal: context.signal })
        const server = await startConsole(client, flags.port ?? 0)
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
