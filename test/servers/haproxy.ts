import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'
import { isListening } from './listening.js'
import { startProcess, type ServerProcess } from './process.js'

async function argumentsFor(config: string, folder: string): Promise<string[]> {
  const file = join(folder, 'haproxy.cfg')
  await writeFile(file, config)
  // -dW makes a warning an error.
  return ['-dW', '-f', file]
}

/** Throws unless HAProxy takes the configuration without a warning. It opens no port. */
export async function checkHaproxy(config: string, folder: string): Promise<void> {
  await run(requireCommand('haproxy'), ['-c', ...(await argumentsFor(config, folder))])
}

/** Runs a configuration that listens on this loopback port. */
export function startHaproxy(config: string, port: number): Promise<ServerProcess> {
  return startProcess({
    name: 'HAProxy',
    prepare: async (folder) => ({
      command: requireCommand('haproxy'),
      args: ['-db', ...(await argumentsFor(config, folder))],
    }),
    isReady: () => isListening(port),
    ports: [port],
  })
}
