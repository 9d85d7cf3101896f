import { existsSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { installHint, requireCommand, run } from './commands.js'
import { isListening } from './listening.js'
import { startProcess, type ServerProcess } from './process.js'

/** What goes in the `http` block, or in the `stream` block. */
export type NginxConfig = { http: string } | { stream: string }

const streamModule = '/usr/lib/nginx/modules/ngx_stream_module.so'

function findStreamModule(): string {
  if (existsSync(streamModule)) return streamModule
  throw new Error(`This suite needs NGINX's stream module. ${installHint('libnginx-mod-stream')}`)
}

async function argumentsFor(config: NginxConfig, folder: string): Promise<string[]> {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  const main =
    'stream' in config
      ? `load_module "${findStreamModule()}";\nevents {}\nstream {\n${config.stream}}`
      : `events {}\nhttp {\naccess_log off; ${temporary.join(' ')}\n${config.http}}`
  const file = join(folder, 'nginx.conf')
  await writeFile(file, `daemon off; master_process off; pid nginx.pid;\n${main}\n`)
  return ['-p', folder, '-e', 'stderr', '-c', file]
}

const nginx = (): string => requireCommand('nginx', 'nginx-light')

/** Throws unless NGINX takes the configuration. It binds the configuration's addresses for a moment. */
export async function checkNginx(config: NginxConfig, folder: string): Promise<void> {
  await run(nginx(), ['-t', ...(await argumentsFor(config, folder))])
}

/** Runs a configuration that listens on this loopback port. */
export function startNginx(config: NginxConfig, port: number): Promise<ServerProcess> {
  return startProcess({
    name: 'NGINX',
    prepare: async (folder) => ({ command: nginx(), args: await argumentsFor(config, folder) }),
    isReady: () => isListening(port),
    ports: [port],
  })
}
