// One contender's server. Each has a process to itself, because the host's log context slows every promise in a process.
import { createKeycloakAuth, type KeycloakAuthOptions } from '@keelson/auth-keycloak'
import { requireAuth } from '@keelson/auth-keycloak/fastify'
import { silentLogger } from '@keelson/core'
import { startHost, type Host } from '@keelson/host'
import { hostPlugin, type HostPluginOptions } from '@keelson/host/fastify'
import { listen } from '@keelson/host/node'
import { validateRequest } from '@keelson/validation/fastify'
import { createVerifier } from 'fast-jwt'
import fastify, { type FastifyInstance, type onRequestHookHandler, type RouteShorthandOptions } from 'fastify'
import { clientId } from '../auth-keycloak/token-shape.js'
import { Order, orderSchema } from './order.js'

export interface ServerSetup {
  contender: keyof typeof contenders
  authOptions: KeycloakAuthOptions
  issuer: string
  publicKey: string
}

interface RoleClaims {
  resource_access?: Record<string, { roles: string[] } | undefined>
}

const setup = JSON.parse(process.argv[2] ?? '') as ServerSetup
const app = fastify()

const addRoute = (options: RouteShorthandOptions = {}): FastifyInstance =>
  app.post('/orders', options, async (request) => ({ lines: (request.body as Order).lines.length }))

async function addHost(options?: Omit<HostPluginOptions, 'host'>): Promise<Host> {
  const host = await startHost({ logger: silentLogger }, () => ({}))
  await app.register(hostPlugin, { host, ...options })
  return host
}

async function serveWithKeelson(options?: Omit<HostPluginOptions, 'host'>): Promise<string> {
  const host = await addHost(options)
  const onRequest = requireAuth(createKeycloakAuth(setup.authOptions), { clientRoles: { [clientId]: ['editor'] } })
  const preValidation = validateRequest({ body: Order }) as RouteShorthandOptions['preValidation']
  return (await listen(host, addRoute({ onRequest, preValidation }))).url
}

function fastJwtGuard(): onRequestHookHandler {
  const { publicKey: key, issuer: allowedIss } = setup
  const verify = createVerifier({ key, cache: true, allowedIss, allowedAud: clientId, algorithms: ['RS256'] })
  return (request, reply, done) => {
    let claims: RoleClaims
    try {
      claims = verify(request.headers.authorization?.slice('Bearer '.length) ?? '') as RoleClaims
    } catch {
      return void reply.code(401).send()
    }
    if (claims.resource_access?.[clientId]?.roles.includes('editor')) done()
    else void reply.code(403).send()
  }
}

const loopback = { host: '127.0.0.1', port: 0 }

const contenders = {
  keelson: () => serveWithKeelson(),
  'keelson, logContext off': () => serveWithKeelson({ logContext: false }),
  'fast-jwt and schema': () => addRoute({ onRequest: fastJwtGuard(), schema: { body: orderSchema } }).listen(loopback),
  'host alone': async () => (await listen(await addHost(), addRoute())).url,
  bare: () => addRoute().listen(loopback),
}

process.send?.(await contenders[setup.contender]())
process.on('message', () => process.send?.(process.cpuUsage()))
process.on('disconnect', () => process.exit())
