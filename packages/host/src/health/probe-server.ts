import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { Component, Logger } from '@keelson/core'
import { addressOf, listenError } from '../node/binding.js'
import type { HealthChecks, HealthReport } from './health-checks.js'
import { healthHead } from './health-routes.js'

interface Settings {
  port: number
  address: string
  path: string
  checks: HealthChecks
  logger: Logger
  isStarting: () => boolean
}

const starting: HealthReport = { status: 'down', detail: 'Starting', checks: {} }

/** Serves the health tags and nothing else. As the host's first component, it is also the last to close. */
export function probeServer({
  port,
  address,
  path,
  checks,
  logger,
  isStarting,
}: Settings): Component & { url(): string } {
  async function answer({ method, url = '' }: IncomingMessage, response: ServerResponse): Promise<void> {
    const [target = ''] = url.split('?', 1)
    const tag = target.startsWith(`${path}/`) ? target.slice(path.length + 1).replace(/\/$/, '') : ''
    if (!checks.tags.has(tag) || (method !== 'GET' && method !== 'HEAD')) return void response.writeHead(404).end()
    const report = tag !== 'liveness' && isStarting() ? starting : await checks.run(tag)
    const { status, headers } = healthHead(report)
    response.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(report))
  }

  const server = createServer((request, response) => void answer(request, response).catch(() => response.destroy()))
  return {
    url: () => addressOf(server).url,
    async start() {
      await once(server.listen({ port, host: address }), 'listening').catch((error: unknown) => {
        throw listenError(error, port, address)
      })
      logger.info({ url: addressOf(server).url + path }, 'Serving probes')
    },
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  }
}
