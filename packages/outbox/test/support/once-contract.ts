import { abandon, deadLetter, queue, retryLater } from '@keelson/messaging'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { sql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { Kysely, PostgresDialect } from 'kysely'
import { expect, onTestFinished, test } from 'vitest'
import { billed, createWorld, idsOf, Order, orders, range } from './world.js'

const empty = { ready: 0, locked: 0, scheduled: 0 }

export function testOnce(poolOptions) {
  test('copies of a message have one effect for each consumer, even at the same time', async () => {
    const { replica, bill, billIds, stateOf, peek, drained } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const audit = queue('audit', { schema: Order })
    const billing = outbox.once('billing', async ({ id }, { transaction, send }) => {
      await bill(transaction, id)
      // Not awaited, and still part of the transaction.
      void send(billed, { id })
    })
    bus.handle(orders, billing, { concurrency: 4 })
    bus.handle(
      audit,
      outbox.once('audit', async ({ id }, { transaction }) => void (await bill(transaction, -id))),
    )
    await start()
    await bus.sendMany(
      orders,
      [1, 1, 1, 1, 2, 2].map((id) => ({ id })),
      { headers: ({ id }) => ({ messageId: `m${id}` }) },
    )
    await bus.send(audit, { id: 1 }, { messageId: 'm1' })
    await expect.poll(() => [stateOf('orders'), stateOf('audit')]).toMatchObject([{ ...empty, deadLetters: 0 }, empty])
    await drained(outbox)
    expect([await billIds(), idsOf(await peek('billed')).sort()]).toEqual([
      [-1, 1, 2],
      [1, 2],
    ])
    expect(() => outbox.once('billing', () => {})).toThrow('Two handlers are named "billing"')
  })

  test('a delayed retry and a replay count as the message that they copy', async () => {
    const { replica, bill, billIds, stateOf, connection } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const billing = outbox.once('billing', async ({ id }, { transaction }) => void (await bill(transaction, id)))
    const afterCommit = [abandon(), retryLater(0), deadLetter('Afterwards')]
    const seen = []
    bus.handle(orders, async (order, context) => {
      seen.push(context.messageId)
      await billing(order, context)
      return afterCommit.shift()
    })
    await start()
    await bus.send(orders, { id: 1 })
    await expect.poll(() => stateOf('orders').deadLetters).toBe(1)
    const deadLetters = createDeadLetters({ connection })
    onTestFinished(() => deadLetters.close())
    await deadLetters.replay({ entityPath: 'orders', all: true })
    await expect.poll(() => [seen.length, stateOf('orders')]).toMatchObject([4, empty])
    expect([new Set(seen).size, await billIds()]).toEqual([3, [1]])
  })

  test('a handler that does not complete leaves no effect, no message and no record', async () => {
    const { replica, bill, billIds, stateOf, count } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica({ relay: false })
    const endings = [
      () => Promise.reject(new Error('No')),
      () => abandon(),
      () => deadLetter('No'),
      () => retryLater(3_600_000),
      (context) => context.abandon(),
      (context) => context.deadLetter('No'),
      (context) => context.complete().then(() => Promise.reject(new Error('After complete'))),
      ({ transaction }) => transaction.query('select 1 / 0').catch(() => {}),
      ({ transaction }) => transaction.query('rollback'),
      ({ send }) => void send(billed, { id: 'not awaited' }),
    ]
    const errors = []
    let lateSend
    const once = queue('once', { schema: Order, maxDeliveryCount: 1 })
    const handler = outbox.once('billing', async ({ id }, context) => {
      await bill(context.transaction, id)
      await context.send(billed, { id })
      lateSend = context.send
      return endings[id](context)
    })
    bus.handle(once, handler, { concurrency: 1, onError: (error) => void errors.push(error.code ?? error.message) })
    await start()
    await bus.sendMany(
      once,
      range(endings.length).map((id) => ({ id })),
    )
    await expect.poll(() => stateOf('once')).toMatchObject({ deadLetters: endings.length - 1, scheduled: 1 })
    expect([await billIds(), await count('outbox'), await count('outbox_inbox')]).toEqual([[], 0, 0])
    expect(errors).toEqual([
      'No',
      'After complete',
      'OUTBOX_TRANSACTION_ENDED',
      'OUTBOX_TRANSACTION_ENDED',
      'VALIDATION_FAILED',
    ])
    await expect(lateSend(billed, { id: 1 })).rejects.toMatchObject({ code: 'OUTBOX_TRANSACTION_ENDED' })
  })

  test('a handler cannot end its transaction, or use its connection afterwards', async () => {
    const { replica, bill, billIds, stateOf, count } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const steps = [
      (transaction) => drizzle(transaction).transaction(async () => {}),
      (transaction) => transaction.query('/* done */ -- now\n COMMIT;'),
      (transaction) => transaction.query({ text: 'end' }),
      (transaction) => transaction.query('rollback').catch(() => {}),
      async (transaction) => {
        for (const text of ['savepoint a', 'rollback to a', 'ROLLBACK  WORK TO SAVEPOINT a', 'release a'])
          await transaction.query(text)
        transaction.release()
      },
    ]
    const errors = []
    let kept
    const once = queue('once', { schema: Order, maxDeliveryCount: 1 })
    const handler = outbox.once('billing', async ({ id }, { transaction }) => {
      kept = transaction
      await bill(transaction, id)
      await steps[id](transaction)
      await bill(transaction, id + 10)
    })
    bus.handle(once, handler, { concurrency: 1, onError: (error) => void errors.push((error.cause ?? error).code) })
    await start()
    await bus.sendMany(
      once,
      range(steps.length).map((id) => ({ id })),
    )
    await expect.poll(() => stateOf('once')).toMatchObject(empty)
    expect([await billIds(), await count('outbox_inbox')]).toEqual([[4, 14], 1])
    expect(errors).toEqual(Array(4).fill('OUTBOX_TRANSACTION_ENDED'))
    await expect(bill(kept, 99)).rejects.toMatchObject({ code: 'OUTBOX_TRANSACTION_ENDED' })
  })

  test('a key of your own may be any text but the empty one', async () => {
    const { replica, bill, billIds, stateOf } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const long = range(3_000).join()
    const notes = [long, long, `${long}!`, 'a\0', 'a\0', 'a\ud800', 'a\ud801', '']
    const handler = async ({ id }, { transaction }) => void (await bill(transaction, id))
    bus.handle(orders, outbox.once('billing', handler, { key: ({ id }) => notes[id] }), {
      concurrency: 1,
      deadLetterOnFailure: true,
    })
    await start()
    await bus.sendMany(
      orders,
      notes.map((_, id) => ({ id })),
    )
    await expect.poll(() => stateOf('orders')).toMatchObject({ ...empty, deadLetters: 1 })
    expect(await billIds()).toEqual([0, 2, 3, 5, 6])
  })

  test("Kysely and Drizzle run on a handler's transaction, by the manual's recipes", async () => {
    const { replica, bills, billIds, stateOf } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const handler = outbox.once('billing', async ({ id }, { transaction }) => {
      const client = { query: transaction.query.bind(transaction), release() {} }
      const pool = { connect: async () => client, end: async () => {} }
      await new Kysely({ dialect: new PostgresDialect({ pool }) }).insertInto(bills).values({ id }).execute()
      await drizzle(transaction).execute(sql`insert into ${sql.identifier(bills)} values (${-id})`)
      if (id === 2) return deadLetter('No')
    })
    bus.handle(orders, handler)
    await start()
    await bus.sendMany(orders, [{ id: 1 }, { id: 2 }])
    await expect.poll(() => stateOf('orders')).toMatchObject({ ...empty, deadLetters: 1 })
    expect(await billIds()).toEqual([-1, 1])
  })

  test('expired records are removed, however many, and no others', async () => {
    const { started, pool, schema, count } = await createWorld(poolOptions())
    await (await started()).outbox.close()
    await pool.query(`insert into ${schema}.outbox_inbox
      select 'billing', n, now() + case when n > 3 then interval '-1 second' else interval '1 hour' end from generate_series(1, 2500) n`)
    await started()
    await expect.poll(() => count('outbox_inbox')).toBe(3)
  })
}
