import { ConflictError } from '@keelson/core'
import { v } from '@keelson/validation'
import { commands, gatewayIdPattern, queues, type CommandType } from 'energy-contracts'
import type { Services } from '../services.js'
import type { Routes } from './routes.js'

@v.model()
export class GatewayParams {
  @v.string.regex(gatewayIdPattern) id!: string
}

@v.model()
class Configuration {
  @v.int.range(0, 30_000) batteryLimitW!: number
  @v.bool() requiresRestart!: boolean
}

/** A command that is not answered by then has expired, and the gateway will not start on it. */
const commandTimeoutMs = 8_000

export function addGatewayRoutes(routes: Routes, { fleet, bus }: Services): void {
  const params = GatewayParams
  routes.add('GET', '/api/gateways', { summary: 'The gateways, with their power flow', needs: 'gateways#read' }, () =>
    fleet.list(),
  )
  routes.add('GET', '/api/gateways/:id', { summary: 'One gateway', needs: 'gateways#read', params }, (request) =>
    fleet.view(request.params.id),
  )
  routes.add(
    'GET',
    '/api/gateways/:id/telemetry',
    { summary: 'Its latest frames and recent power', needs: 'gateways#read', params },
    (request) => fleet.telemetry(request.params.id),
  )
  routes.add(
    'DELETE',
    '/api/gateways/:id',
    { summary: 'Forget it until it reports again', needs: 'gateways#delete', params },
    async (request, reply) => {
      await fleet.forget(request.params.id)
      return reply.code(204).send()
    },
  )
  routes.add(
    'PUT',
    '/api/gateways/:id/configuration',
    {
      summary: 'Set what it gets at its next refreshConfiguration',
      needs: 'gateways#write',
      params,
      body: Configuration,
    },
    (request) => fleet.configure(request.params.id, request.body),
  )

  for (const [name, type] of Object.entries(commands) as [string, CommandType<object, object>][]) {
    const needs = /^(get|ping)/.test(name) ? 'gateways#read' : 'gateways#write'
    routes.add(
      'POST',
      `/api/gateways/:id/commands/${name}`,
      { summary: type.name, needs, params, body: type.body },
      async (request) => {
        const { id } = await fleet.view(request.params.id)
        const reply = await bus.request(queues.commands.of(type), request.body as object, {
          sessionId: id,
          timeoutMs: commandTimeoutMs,
        })
        if (!reply.success) throw new ConflictError(reply.errorMessage)
        return reply
      },
    )
  }
}
