import { existsSync, readdirSync } from 'node:fs'
import { chown, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'
import { freePorts } from './ports.js'
import { startProcess, type Launch } from './process.js'
import { waitUntil } from './wait.js'

export interface Postgres {
  port: number
  /** The superuser, who needs no password. The database `postgres` exists. */
  user: string
  connectionString: string
  /** Ends the server without a clean shutdown, and resolves once it has recovered on the same port. */
  restart: () => Promise<void>
  stop: () => Promise<void>
}

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
export function postgresCommand(name: string): string {
  const root = '/usr/lib/postgresql'
  const versions = existsSync(root) ? readdirSync(root).sort((a, b) => Number(b) - Number(a)) : []
  return (
    versions.map((version) => join(root, version, 'bin', name)).find(existsSync) ?? requireCommand(name, 'postgresql')
  )
}

/** PostgreSQL and PgBouncer refuse to run as root. This gives the folder to the user who will run the command. */
export async function withoutRoot(
  folder: string,
  command: string,
  args: string[],
): Promise<Required<Omit<Launch, 'env'>>> {
  if (process.getuid?.() !== 0) return { command, args }
  await chown(folder, Number(await run('id', ['-u', 'nobody'])), -1)
  return { command: requireCommand('runuser', 'util-linux'), args: ['-u', 'nobody', '--', command, ...args] }
}

const runAgainOnRequest = 'while "$@"; [ -e again ]; do rm -f again; done'
const startsIn = (log: string): number => log.split('ready to accept connections').length - 1

export async function startPostgres(): Promise<Postgres> {
  const { port } = await freePorts(['port'])
  const user = 'keelson'
  const { stop, folder, log } = await startProcess({
    name: 'PostgreSQL',
    async prepare(folder) {
      const initArgs = ['-D', 'data', '-A', 'trust', '-U', user, '-E', 'UTF8', '--no-locale', '--no-sync']
      const init = await withoutRoot(folder, postgresCommand('initdb'), initArgs)
      await run(init.command, init.args, { cwd: folder })
      const settings = [
        'listen_addresses=127.0.0.1',
        'unix_socket_directories=',
        'fsync=off',
        'dynamic_shared_memory_type=mmap',
      ].flatMap((setting) => ['-c', setting])
      const server = [postgresCommand('postgres'), '-D', 'data', '-p', String(port), ...settings]
      return withoutRoot(folder, '/bin/sh', ['-c', runAgainOnRequest, 'postgres', ...server])
    },
    isReady: (log) => startsIn(log()) > 0,
    ports: [port],
  })

  async function restart(): Promise<void> {
    const starts = startsIn(log())
    await writeFile(join(folder, 'again'), '')
    process.kill(parseInt(await readFile(join(folder, 'data', 'postmaster.pid'), 'utf8')), 'SIGQUIT')
    await waitUntil('PostgreSQL to start again', () => startsIn(log()) > starts)
  }
  return { port, user, connectionString: `postgres://${user}@127.0.0.1:${port}/postgres`, restart, stop }
}
