import { KeelsonError, type Config, type Logger } from '@keelson/core'
import { startHost, type Host } from '@keelson/host'
import { hostPlugin } from '@keelson/host/fastify'
import { listen } from '@keelson/host/node'
import Fastify, { type FastifyInstance } from 'fastify'
import * as z from 'zod'
import { addCredentialRoutes } from './api/credentials.js'
import { addDeadLetterRoutes } from './api/dead-letters.js'
import { addDocumentRoutes } from './api/documents.js'
import { addGatewayRoutes } from './api/gateways.js'
import { addPage } from './api/page.js'
import { Routes } from './api/routes.js'
import { startServices, type Services } from './services.js'
import type { Archive } from './telemetry/search-archive.js'

export interface PlatformOptions {
  config: Config
  /** For the variables of realm.yaml. Default: `process.env`. */
  env?: NodeJS.ProcessEnv
  logger?: Logger
  handleSignals?: boolean
  /** Takes the frames instead of a search engine. */
  archive?: Archive
}

export interface Platform {
  host: Host<Services>
  url: string
}

async function createApp(host: Host<Services>): Promise<FastifyInstance> {
  const { services } = host
  // A secret's id is longer than Fastify's default limit for a parameter.
  const app = Fastify({ routerOptions: { maxParamLength: 1_024 } })
  await app.register(hostPlugin, { host })
  const routes = new Routes(app, services.signIn.auth)
  addGatewayRoutes(routes, services)
  addCredentialRoutes(routes, services)
  addDeadLetterRoutes(routes, services)
  await app.register(async (scope) => addDocumentRoutes(scope, routes, services))
  app.get('/api/openapi.json', () => routes.openApi())
  await addPage(app, services.signIn, new URL('../public/', import.meta.url))
  return app
}

export async function startPlatform({
  config,
  env = process.env,
  logger,
  handleSignals,
  archive,
}: PlatformOptions): Promise<Platform> {
  const port = config.has('Port') ? config.section('Port', z.int().min(0).max(65_535)) : 3_000
  const address = config.has('Address') ? config.section('Address', z.string()) : '127.0.0.1'
  if ((address !== '127.0.0.1' || env.NODE_ENV === 'production') && !config.has('Keycloak:Url')) {
    throw new KeelsonError(
      'The test issuer lets anyone be an admin, so set Keycloak:Url before you set Address or NODE_ENV=production',
      { code: 'KEYCLOAK_REQUIRED', kind: 'invalid' },
    )
  }
  const host = await startHost({ config, logger, handleSignals }, (use) => startServices(use, config, env, archive))
  const { url } = await listen(host, await createApp(host), { port, address })
  return { host, url }
}
