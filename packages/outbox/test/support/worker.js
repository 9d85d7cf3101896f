// A replica of a shop, for the test that kills it: it places orders, relays them, bills them and counts the receipts.
import { setTimeout as sleep } from 'node:timers/promises'
import { createBus, queue } from '@keelson/messaging'
import { createOutbox } from '@keelson/outbox'
import pg from 'pg'

const [connectionString, connection] = process.argv.slice(2)
const settings = { lockDurationMs: 2_000, maxDeliveryCount: 1_000 }
const orders = queue('orders', { ...settings, requiresSession: true })
const receipts = queue('receipts', settings)

const pool = new pg.Pool({ connectionString }).on('error', () => {})
const bus = createBus({
  connection,
  topology: 'provision',
  defaults: { concurrency: 4, backoff: { delayMs: 20, maxDelayMs: 100 }, circuitBreaker: { resetMs: 200 } },
})
const outbox = createOutbox({ pool, bus, batchSize: 10, pollIntervalMs: 50, leaseMs: 300 })

const bill = outbox.once('billing', async ({ customer, number, isDoomed }, { transaction, send }) => {
  await transaction.query('insert into bills (customer, number, is_doomed) values ($1, $2, $3)', [
    customer,
    number,
    isDoomed,
  ])
  await send(receipts, { customer, number })
})
// The pause widens the moment between the commit and the settlement, so that kills fall into it.
const billSlowly = (order, context) => bill(order, context).then((outcome) => sleep(3, outcome))
bus.handle(orders, billSlowly, { sessionIdleMs: 100 })
bus.handle(
  receipts,
  outbox.once('receipts', async ({ customer, number }, { transaction }) => {
    await transaction.query('insert into receipts values ($1, $2)', [customer, number])
  }),
)
bus.observe(({ kind, entityPath, context }) => {
  if (kind === 'handling' && entityPath === 'orders') process.send(context.messageId)
})

async function place(customer, isDoomed) {
  // No listener is left on the pool's connections, so the outbox must bring its own.
  const client = await new Promise((resolve, reject) =>
    pool.connect((error, client) => (error ? reject(error) : resolve(client.on('error', () => {})))),
  )
  try {
    await client.query('begin')
    const { rows } = await client.query(
      'update customers set placed = placed + 1 where name = $1 and is_open returning placed',
      [customer],
    )
    if (rows[0])
      await outbox.send(client, orders, { customer, number: rows[0].placed, isDoomed }, { sessionId: customer })
    await client.query(isDoomed ? 'rollback' : 'commit')
    client.removeAllListeners('error').release()
  } catch {
    client.release(true)
  }
}

process.on('disconnect', () => process.exit())
while (
  !(await outbox.start().then(
    () => true,
    () => false,
  ))
)
  await sleep(50)
await bus.start()
for (let count = 0; ; count++) {
  await place(`c${count % 7}`, count % 5 === 0).catch(() => {})
  await sleep(8)
}
