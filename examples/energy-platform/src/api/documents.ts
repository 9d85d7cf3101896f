import { v } from '@keelson/validation'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Services } from '../services.js'
import { GatewayParams } from './gateways.js'
import type { Routes } from './routes.js'

class DocumentParams extends GatewayParams {
  @v.required() @v.string.maxLength(100) @v.string.regex(/^[^/\\]+$/, { message: 'A name has no slash' }) name!: string
}

const bucket = 'site-documents'

const fileOf = ({ id, name }: DocumentParams): { bucket: typeof bucket; key: string } => ({
  bucket,
  key: `${id}/${name}`,
})

function toFetchRequest({ method, headers }: FastifyRequest): Request {
  return new Request('http://platform/', {
    method,
    headers: Object.entries(headers).map(([name, value]) => [name, String(value)]),
  })
}

export function addDocumentRoutes(scope: FastifyInstance, all: Routes, { storage }: Services): void {
  // An upload of any type is streamed to storage as it comes.
  scope.removeAllContentTypeParsers()
  scope.addContentTypeParser('*', (_request, _stream, done) => done(null))
  const [routes, url, params] = [all.within(scope), '/api/gateways/:id/documents/:name', DocumentParams]

  routes.add(
    'GET',
    '/api/gateways/:id/documents',
    { summary: "A site's documents", needs: 'documents#read', params: GatewayParams },
    async (request) => {
      const prefix = `${request.params.id}/`
      const documents = []
      for await (const { key, size, lastModified } of storage.list(bucket, { prefix }))
        documents.push({ name: key.slice(prefix.length), size, lastModified })
      return documents
    },
  )
  routes.add(
    'PUT',
    url,
    { summary: 'Store the body as a document', needs: 'documents#write', params },
    async (request, reply) => {
      const { name } = request.params
      const { size, hash, contentType } = await storage.put(bucket, request.raw, {
        key: fileOf(request.params).key,
        filename: name,
      })
      return reply.code(201).send({ name, size, hash, contentType })
    },
  )
  routes.add('GET', url, { summary: 'Download it', needs: 'documents#read', params }, (request) =>
    storage.download(toFetchRequest(request), fileOf(request.params)),
  )
  routes.add('DELETE', url, { summary: 'Delete it', needs: 'documents#delete', params }, async (request, reply) => {
    await storage.delete(fileOf(request.params))
    return reply.code(204).send()
  })
}
