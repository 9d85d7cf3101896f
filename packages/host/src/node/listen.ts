import { once } from 'node:events'
import { createServer, type RequestListener, type Server } from 'node:http'
import { isIPv6, type AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Server as TlsServer } from 'node:tls'
import { checkOptions, codeOf, KeelsonError, type Component, type Logger } from '@keelson/core'
import * as z from 'zod'
import type { Host } from '../host.js'
import { trackConnections } from './connections.js'

export interface ListenOptions {
  /** Default: 0, which takes any free port. */
  port?: number
  /** Default: 127.0.0.1. In a container, use `0.0.0.0` or `::`. */
  address?: string
  /** How long to keep serving after readiness is withdrawn, so that a load balancer notices first. Default: 0. */
  drainDelayMs?: number
  /** How long running requests may take before their connections are cut. Default: 10,000. */
  drainTimeoutMs?: number
  /** The server's name as a component. A second server needs its own. Default: `http`. */
  name?: string
}

export interface Listening {
  /** Such as `http://127.0.0.1:3000`. For a wildcard address, it names loopback. */
  url: string
  port: number
}

/** The part of a Fastify instance that listens and closes. */
interface Application {
  server: Server
  listen(options: { port: number; host: string }): Promise<unknown>
  close(): Promise<unknown>
}

const optionsSchema = z.strictObject({
  port: z.int().min(0).max(65_535).default(0),
  address: z.string().min(1).default('127.0.0.1'),
  drainDelayMs: z.int().min(0).max(3_600_000).default(0),
  drainTimeoutMs: z.int().min(0).default(10_000),
  name: z.string().min(1).default('http'),
})

/** What an application's own close hooks may take once its connections have ended. */
const closeHooksMs = 5_000

/**
 * Serves an Express or Fastify app, a request listener or a node:http server as the host's latest component. Closing the
 * host then withdraws readiness, lets running requests finish, and only then closes the components that they use. A
 * failure to listen closes the host.
 */
export async function listen(
  host: Host,
  app: RequestListener | Server | Application,
  options: ListenOptions = {},
): Promise<Listening> {
  const { name, ...settings } = checkOptions('listen', optionsSchema, options)
  const application = toApplication(app)
  await host.use(name, ({ logger }) => serverComponent(application, settings, logger), {
    closeTimeoutMs: settings.drainDelayMs + settings.drainTimeoutMs + closeHooksMs,
  })
  const listening = addressOf(application.server)
  host.logger.info({ url: listening.url }, 'Listening')
  return listening
}

function toApplication(app: RequestListener | Server | Application): Application {
  if (typeof app !== 'function' && 'server' in app) return app
  const server = typeof app === 'function' ? createServer(app) : app
  return {
    server,
    listen: (options) => once(server.listen(options), 'listening'),
    close: () => new Promise((resolve) => server.close(resolve)),
  }
}

function serverComponent(
  application: Application,
  { port, address, drainDelayMs, drainTimeoutMs }: Required<Omit<ListenOptions, 'name'>>,
  logger: Logger,
): Component {
  const connections = trackConnections(application.server)
  return {
    async start() {
      try {
        await application.listen({ port, host: address })
      } catch (error) {
        if (codeOf(error) !== 'EADDRINUSE') throw error
        throw new KeelsonError(`Port ${port} on ${address} is in use. Stop what uses it, or choose another port.`, {
          code: 'HOST_PORT_IN_USE',
          kind: 'unavailable',
        })
      }
    },
    async close() {
      if (application.server.listening && drainDelayMs > 0) await sleep(drainDelayMs)
      const cut = await connections.drain(application.close(), drainTimeoutMs)
      if (cut > 0) logger.warn({ connections: cut, drainTimeoutMs }, 'Cut the connections that were still busy')
    },
  }
}

function addressOf(server: Server): Listening {
  const { address, port } = server.address() as AddressInfo
  const reachable = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address
  const scheme = server instanceof TlsServer ? 'https' : 'http'
  return { url: `${scheme}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`, port }
}
