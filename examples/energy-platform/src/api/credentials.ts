import { v } from '@keelson/validation'
import type { Services } from '../services.js'
import type { Routes } from './routes.js'

@v.model()
class NewCredential {
  @v.required() @v.string.maxLength(200) username!: string
  @v.required() @v.string.maxLength(1_000) password!: string
  /** Base32, or an otpauth:// URI. */
  @v.required() @v.string.maxLength(2_000) totpKey!: string
}

@v.model()
class CredentialParams {
  @v.required() @v.string() id!: string
}

/** Logins to the devices' own portals, which several engineers share, second factor included. */
export function addCredentialRoutes(routes: Routes, { secrets }: Services): void {
  const [type, params] = ['usernamePasswordTotp', CredentialParams] as const
  routes.add(
    'GET',
    '/api/credentials',
    { summary: 'The ids of the device credentials', needs: 'credentials#read' },
    async () => {
      const ids = []
      for await (const id of secrets.list('Devices')) ids.push(id)
      return ids
    },
  )
  routes.add(
    'POST',
    '/api/credentials',
    { summary: 'Store one', needs: 'credentials#write', body: NewCredential },
    async (request, reply) => reply.code(201).send({ id: await secrets.create('Devices', { ...request.body, type }) }),
  )
  routes.add(
    'GET',
    '/api/credentials/:id',
    { summary: 'Read one, with its present code', needs: 'credentials#read', params },
    async (request, reply) =>
      reply.header('cache-control', 'no-store').send(await secrets.get(request.params.id, { type })),
  )
  routes.add(
    'DELETE',
    '/api/credentials/:id',
    { summary: 'Delete one', needs: 'credentials#delete', params },
    async (request, reply) => {
      await secrets.delete(request.params.id)
      return reply.code(204).send()
    },
  )
}
