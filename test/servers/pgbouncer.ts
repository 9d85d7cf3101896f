import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand } from './commands.js'
import { isListening } from './listening.js'
import { freePorts } from './ports.js'
import { withoutRoot, type Postgres } from './postgres.js'
import { startProcess } from './process.js'

export interface PgBouncer {
  connectionString: string
  stop: () => Promise<void>
}

/** Pools by transaction, and hands out its few connections in turn, so that any reliance on a session shows. */
export async function startPgBouncer(postgres: Postgres): Promise<PgBouncer> {
  const { port } = await freePorts(['port'])
  const { stop } = await startProcess({
    name: 'PgBouncer',
    async prepare(folder) {
      const settings = [
        '[databases]',
        `postgres = host=127.0.0.1 port=${postgres.port} user=${postgres.user}`,
        '[pgbouncer]',
        'listen_addr = 127.0.0.1',
        `listen_port = ${port}`,
        'unix_socket_dir =',
        'auth_type = any',
        'pool_mode = transaction',
        'default_pool_size = 6',
        'server_round_robin = 1',
      ]
      await writeFile(join(folder, 'pgbouncer.ini'), `${settings.join('\n')}\n`)
      return withoutRoot(folder, requireCommand('pgbouncer'), ['pgbouncer.ini'])
    },
    isReady: () => isListening(port),
    ports: [port],
  })
  return { connectionString: `postgres://${postgres.user}@127.0.0.1:${port}/postgres`, stop }
}
