import { text } from 'node:stream/consumers'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { requireAuth, userOf } from '@keelson/auth-keycloak/express'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import type { Logger } from '@keelson/core'
import { startHost } from '@keelson/host'
import { errorMiddleware, hostMiddleware } from '@keelson/host/express'
import { listen } from '@keelson/host/node'
import { createBus, queue } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { createSecretStore } from '@keelson/secrets-vault'
import { createStorage } from '@keelson/storage-s3'
import { schema, v } from '@keelson/validation'
import express from 'express'

class Order {
  @v.required() @v.int.positive() amount!: number
}
const orders = queue('orders', { schema: schema(Order) })

/** Runs a service on the stand-ins, posts three orders to it, and says what came of them. */
export async function takeOrders(logger?: Logger) {
  const issuer = await startTestIssuer({ realm: 'acme', clientId: 'orders-api' })
  const emulator = await startEmulator({ port: 0 })
  const bus = createBus({ connection: emulator.connectionString, topology: 'provision' })
  const handled = new Promise<Order>((resolve) => bus.handle(orders, (order) => resolve(order)))
  const host = await startHost({ logger }, async (use) => ({
    auth: await use('keycloak', createKeycloakAuth(issuer.authOptions)),
    bus: await use('messaging', bus),
    storage: await use('s3', createStorage({ useLocalFileSystem: true, buckets: { docs: { accept: ['documents'] } } })),
    secrets: await use('vault', createSecretStore({ useLocalFileSystem: true, buckets: ['Suppliers'] })),
  }))
  const { auth, storage, secrets } = host.services

  const app = express().use(hostMiddleware(host))
  app.post('/orders', requireAuth(auth, { roles: ['clerk'] }), express.json(), async (request, response) => {
    await bus.send(orders, request.body as Order)
    response.status(202).json(userOf(request).username)
  })
  const { url } = await listen(host, app.use(errorMiddleware(host)), { port: 0 })
  const post = async (roles: string[], amount: number) => {
    const token = await issuer.token({ username: 'ann', roles })
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
    return (await fetch(`${url}/orders`, { method: 'POST', headers, body: JSON.stringify({ amount }) })).status
  }

  try {
    const statuses = [await post([], 1), await post(['clerk'], -2), await post(['clerk'], 25)]
    const file = await storage.put('docs', '%PDF-1.7\n')
    const secret = await secrets.create('Suppliers', { type: 'usernamePassword', username: 'ada', password: 'horse' })
    return {
      statuses,
      amount: (await handled).amount,
      file: [file.contentType, await text(await storage.read(file.id))],
      password: (await secrets.get(secret, { type: 'usernamePassword' })).password,
      readiness: (await fetch(`${url}/health/readiness`)).status,
    }
  } finally {
    await host.close()
    await Promise.all([emulator.close(), issuer.close()])
  }
}
