import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import type { Component } from '@keelson/core'
import express from 'express'

const creditLimit = 1_000

/** Plays the billing service: it declines large amounts, and has an outage between a PUT and a DELETE of `/outage`. */
export async function startBillingStandIn(): Promise<Component & { url: string }> {
  let isDown = false
  const app = express()
  app.all('/outage', (request, response) => {
    if (request.method === 'PUT' || request.method === 'DELETE') isDown = request.method === 'PUT'
    response.json({ billing: isDown ? 'down' : 'up' })
  })
  app.post('/charges', express.json(), (request: express.Request<object, string, { amount: number }>, response) => {
    if (isDown) response.sendStatus(503)
    else if (request.body.amount > creditLimit) response.status(402).send(`The credit limit is ${creditLimit}`)
    else response.sendStatus(201)
  })

  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: async () => server.close().closeAllConnections(),
  }
}
