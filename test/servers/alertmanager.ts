import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { requireCommand } from './commands.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { answersOk } from './wait.js'

/** An Alertmanager with this configuration, and no gossip. */
export async function startAlertmanager(config: string): Promise<{ url: string; stop: () => Promise<void> }> {
  const { port } = await freePorts(['port'])
  const url = `http://127.0.0.1:${port}`
  const { stop } = await startProcess({
    name: 'Alertmanager',
    async prepare(folder) {
      await writeFile(join(folder, 'alertmanager.yaml'), config)
      return {
        command: requireCommand('prometheus-alertmanager'),
        args: [
          '--config.file=alertmanager.yaml',
          '--storage.path=data',
          `--web.listen-address=127.0.0.1:${port}`,
          '--cluster.listen-address=',
        ],
      }
    },
    isReady: () => answersOk(`${url}/-/ready`),
    ports: [port],
  })
  return { url, stop }
}
