import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import type { Component } from '@keelson/core'
import type { SecretStore } from '@keelson/secrets-vault'
import express from 'express'

const creditLimit = 1_000

/** The id of the stored credentials, which the first start makes up. */
async function openAccount(secrets: SecretStore<'Billing'>): Promise<string> {
  for await (const id of secrets.list('Billing')) return id
  return secrets.create('Billing', { type: 'usernamePassword', username: 'orders-service', password: randomUUID() })
}

/**
 * Plays the billing service: it wants the credentials that the store held at its start, declines large amounts, and has
 * an outage between a PUT and a DELETE of `/outage`.
 */
export async function startBillingStandIn(
  secrets: SecretStore<'Billing'>,
): Promise<Component & { url: string; secretId: string }> {
  const secretId = await openAccount(secrets)
  const { username, password } = await secrets.get(secretId, { type: 'usernamePassword' })
  const authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`
  let isDown = false
  const app = express()
  app.all('/outage', (request, response) => {
    if (request.method === 'PUT' || request.method === 'DELETE') isDown = request.method === 'PUT'
    response.json({ billing: isDown ? 'down' : 'up' })
  })
  app.post('/charges', express.json(), (request: express.Request<object, string, { amount: number }>, response) => {
    if (isDown) response.sendStatus(503)
    else if (request.headers.authorization !== authorization) response.sendStatus(401)
    else if (request.body.amount > creditLimit) response.status(402).send(`The credit limit is ${creditLimit}`)
    else response.sendStatus(201)
  })

  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    secretId,
    close: async () => server.close().closeAllConnections(),
  }
}
