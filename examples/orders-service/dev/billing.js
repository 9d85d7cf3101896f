import { once } from 'node:events'
import express from 'express'

const creditLimit = 1_000

/**
 * Plays the billing service, which is another team's. It wants these credentials, declines large amounts, and has an
 * outage between a PUT and a DELETE of `/outage`.
 */
export async function startBilling({ username, password }) {
  const authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`
  let isDown = false
  const app = express()
  app.all('/outage', (request, response) => {
    if (request.method === 'PUT' || request.method === 'DELETE') isDown = request.method === 'PUT'
    response.json({ billing: isDown ? 'down' : 'up' })
  })
  app.post('/charges', express.json(), (request, response) => {
    if (isDown) response.sendStatus(503)
    else if (request.headers.authorization !== authorization) response.sendStatus(401)
    else if (request.body.amount > creditLimit) response.status(402).send(`The credit limit is ${creditLimit}`)
    else response.sendStatus(201)
  })

  const server = app.listen(0, '127.0.0.1').unref()
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close: async () => server.close().closeAllConnections(),
  }
}
