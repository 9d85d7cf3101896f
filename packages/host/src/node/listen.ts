import { once } from 'node:events'
import { createServer, type RequestListener, type Server } from 'node:http'
import type { Http2SecureServer, Http2Server } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import { checkOptions, type Component, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { drain } from '../drain/drain.js'
import { Traffic } from '../drain/traffic.js'
import type { Host } from '../host.js'
import { addressOf, listenError, type Listening } from './binding.js'

/** Where to listen, and how requests in flight are drained at shutdown. */
export interface ListenOptions {
  /** Default: 0, which takes any free port. */
  port?: number
  /** Default: 127.0.0.1. In a container, use `0.0.0.0` or `::`. */
  address?: string
  /** How long to keep serving after readiness is withdrawn, so that a load balancer notices first. Default: 0. */
  drainDelayMs?: number
  /** How long running requests may take before their connections are cut. Default: 10,000. */
  drainTimeoutMs?: number
  /** How long an idle connection stays open. Make it longer than the load balancer's. Default: the server's own. */
  keepAliveTimeoutMs?: number
  /** The server's name as a component. A second server needs its own. Default: `http`. */
  name?: string
}

type AnyServer = Server | Http2Server | Http2SecureServer

/** The part of a Fastify instance that listens and closes. */
interface Application<Kind = AnyServer> {
  server: Kind
  listen(options: { port: number; host: string }): Promise<unknown>
  close(): Promise<unknown>
}

export const listenOptionsSchema = z.strictObject({
  port: z.int().min(0).max(65_535).default(0),
  address: z.string().min(1).default('127.0.0.1'),
  drainDelayMs: z.int().min(0).max(3_600_000).default(0),
  drainTimeoutMs: z.int().min(0).default(10_000),
  keepAliveTimeoutMs: z.int().min(0).optional(),
  name: z.string().min(1).default('http'),
})

/** A server takes at most this share of the time left for the shutdown, so that the components behind it can close. */
const shareOfDeadline = 0.8

/** What an application's own close hooks may take once its connections have ended. */
const closeHooksMs = 5_000

/**
 * Serves an Express or Fastify app, a request listener or a node:http server as the host's latest component. Closing the
 * host then withdraws readiness, lets running requests finish, and only then closes the components that they use. A
 * failure to listen closes the host.
 */
export async function listen(
  host: Host,
  app: RequestListener | AnyServer | Application,
  options: ListenOptions = {},
): Promise<Listening> {
  const settings = checkOptions('listen', listenOptionsSchema, options)
  const application = toApplication(app)
  await useServer(host, application, settings)
  const listening = addressOf(application.server)
  host.logger.info({ url: listening.url }, 'Listening')
  return listening
}

/** Adds a server as the host's latest component, which drains when the host closes. */
export async function useServer(
  host: Host,
  application: Application<Server>,
  { name, keepAliveTimeoutMs, ...settings }: z.output<typeof listenOptionsSchema>,
): Promise<void> {
  if (keepAliveTimeoutMs !== undefined) application.server.keepAliveTimeout = keepAliveTimeoutMs
  await host.use(name, ({ logger }) => serverComponent(application, settings, logger, host.shutdownSignal), {
    closeTimeoutMs: settings.drainDelayMs + settings.drainTimeoutMs + closeHooksMs,
  })
}

/** An HTTP/2 server passes for one of HTTP/1 from here on. `Traffic` tells them apart. */
function toApplication(app: RequestListener | AnyServer | Application): Application<Server> {
  if (typeof app !== 'function' && 'server' in app) return app as Application<Server>
  const server = typeof app === 'function' ? createServer(app) : (app as Server)
  return { server, listen: (options) => once(server.listen(options), 'listening'), close: () => Promise.resolve() }
}

function serverComponent(
  application: Application<Server>,
  { port, address, drainDelayMs, drainTimeoutMs }: Required<Omit<ListenOptions, 'name' | 'keepAliveTimeoutMs'>>,
  logger: Logger,
  shutdownSignal: AbortSignal,
): Component {
  const { server } = application
  const traffic = new Traffic(server, drainTimeoutMs)
  let withdrawnAt = 0
  shutdownSignal.addEventListener('abort', () => {
    withdrawnAt = performance.now()
    traffic.sendClientsAway()
  })
  return {
    async start() {
      try {
        await application.listen({ port, host: address })
      } catch (error) {
        throw listenError(error, port, address)
      }
    },
    async close({ timeoutMs = Infinity } = {}) {
      const isHurried = timeoutMs < drainDelayMs + drainTimeoutMs + closeHooksMs
      const allowedMs = isHurried ? timeoutMs * shareOfDeadline : Infinity
      const latest = performance.now() + allowedMs
      // Counted from the withdrawal of readiness, so that two servers do not wait one after the other.
      const delayMs = Math.min(withdrawnAt + drainDelayMs - performance.now(), allowedMs)
      if (server.listening && delayMs > 0) await sleep(delayMs)
      await drain({
        server,
        traffic,
        closeApplication: () => application.close(),
        cutAt: Math.min(performance.now() + drainTimeoutMs, latest),
        onCut: (counts) => logger.warn({ ...counts, drainTimeoutMs }, 'Cut the connections that were still busy'),
      })
    },
  }
}
