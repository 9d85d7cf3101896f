import { existsSync, readdirSync } from 'node:fs'
import { chown } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'

export interface Postgres {
  port: number
  /** The superuser, who needs no password. The database `postgres` exists. */
  user: string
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

export async function startPostgres(): Promise<Postgres> {
  const { port } = await freePorts(['port'])
  const user = 'keelson'
  const { stop } = await startProcess({
    name: 'PostgreSQL',
    async prepare(folder) {
      // It refuses to run as root.
      const isRoot = process.getuid?.() === 0
      if (isRoot) await chown(folder, Number(await run('id', ['-u', 'nobody'])), -1)
      const launch = (name: string, ...args: string[]): { command: string; args: string[] } =>
        isRoot
          ? {
              command: requireCommand('runuser', 'util-linux'),
              args: ['-u', 'nobody', '--', postgresCommand(name), ...args],
            }
          : { command: postgresCommand(name), args }
      const init = launch('initdb', '-D', 'data', '-A', 'trust', '-U', user, '-E', 'UTF8', '--no-locale', '--no-sync')
      await run(init.command, init.args, { cwd: folder })
      const settings = [
        'listen_addresses=127.0.0.1',
        'unix_socket_directories=',
        'fsync=off',
        'dynamic_shared_memory_type=mmap',
      ]
      return launch('postgres', '-D', 'data', '-p', String(port), ...settings.flatMap((setting) => ['-c', setting]))
    },
    isReady: (log) => log().includes('ready to accept connections'),
    ports: [port],
  })
  return { port, user, stop }
}
