import { queue } from '@keelson/messaging'
import { trace } from '@opentelemetry/api'
import { sql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { CompiledQuery, Kysely, PostgresDialect } from 'kysely'
import { expect, test } from 'vitest'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { billed, collect, createWorld, idsOf, Order, orders, range } from './world.js'

export function testSending(poolOptions) {
  test('a message is sent if its transaction commits, with the id, headers and trace of that moment', async () => {
    recordTelemetry()
    const { started, transact, peek, drained } = await createWorld(poolOptions())
    // Only the commit can wake this relay.
    const { outbox } = await started({ pollIntervalMs: 86_400_000 })
    await transact((client) => outbox.send(client, orders, { id: 1 }), 'rollback')
    const properties = { region: 'north', count: 3, urgent: true }
    const traceId = await trace.getTracer('test').startActiveSpan('request', async (span) => {
      await transact((client) =>
        outbox.send(client, orders, { id: 2, note: 'Grüße\0' }, { messageId: "o'2\0", properties }),
      )
      return span.spanContext().traceId
    })
    await drained(outbox)
    expect(await peek('orders')).toMatchObject([
      {
        body: { id: 2, note: 'Grüße\0' },
        messageId: "o'2\0",
        applicationProperties: { ...properties, traceparent: expect.stringContaining(traceId) },
      },
    ])
  })

  test('what could never be sent, or is in no transaction, is refused when it is written', async () => {
    const { started, replica, pool, transact, count } = await createWorld(poolOptions())
    const early = transact((client) => replica().outbox.send(client, orders, { id: 1 }))
    await expect(early).rejects.toMatchObject({ code: 'OUTBOX_NOT_MIGRATED' })
    const { outbox } = await started({ relay: false })
    await transact(async (client) => {
      const codes = [
        () => outbox.send(client, orders, { id: 'one' }),
        () => outbox.send(client, orders, { id: 1, note: 'x'.repeat(262_144) }),
        () => outbox.send(client, queue('sessions', { requiresSession: true }), {}),
        () => outbox.sendMany(client, orders, [{ id: 1 }, { id: 'two' }]),
        () => outbox.sendMany(client, orders, [{ id: 1 }], { messageId: 'shared' }),
        () => outbox.send(pool, orders, { id: 1 }),
        () => outbox.send(orders, { id: 1 }),
      ].map((send) => send().catch(({ code }) => code))
      expect(await Promise.all(codes)).toEqual([
        'VALIDATION_FAILED',
        'MESSAGING_MESSAGE_TOO_LARGE',
        'MESSAGING_INVALID_MESSAGE',
        'VALIDATION_FAILED',
        'OUTBOX_SHARED_ID',
        'OUTBOX_NO_TRANSACTION',
        'OUTBOX_NO_TRANSACTION',
      ])
    })
    const client = await pool.connect()
    const outside = outbox.send(client, orders, { id: 1 }).finally(() => client.release())
    await expect(outside).rejects.toMatchObject({ code: 'OUTBOX_NO_TRANSACTION' })
    expect(await count('outbox')).toBe(0)
  })

  test('nothing is written through an adapter that is in no transaction, or behind a rollback', async () => {
    const { started, pool, transact, count } = await createWorld(poolOptions())
    const { outbox } = await started({ relay: false })
    const adapt = (client) => ({ query: (text, values) => client.query(text, values) })
    const send = (client) => outbox.send(client, orders, { id: 1 }).catch(({ code }) => code)
    const codes = [await send(adapt(pool))]
    for (const wrap of [adapt, (client) => client]) {
      await transact(async (client) => {
        const notAwaited = send(wrap(client))
        await client.query('rollback')
        codes.push(await notAwaited)
      })
    }
    expect([codes, await count('outbox')]).toEqual([Array(3).fill('OUTBOX_NO_TRANSACTION'), 0])
  })

  test("it writes in Kysely's and Drizzle's transactions, by the manual's recipes", async () => {
    const { started, pool, peek, drained } = await createWorld(poolOptions())
    const { outbox } = await started({ pollIntervalMs: 86_400_000 })
    const fromKysely = (trx) => ({ query: (text, values = []) => trx.executeQuery(CompiledQuery.raw(text, values)) })
    const fromDrizzle = (tx) => ({
      query(text, values = []) {
        const parts = text
          .split(/\$(\d+)/)
          .map((part, at) => (at % 2 ? sql.param(values[Number(part) - 1]) : sql.raw(part)))
        return tx.execute(sql.join(parts))
      },
    })
    const [kysely, orm] = [new Kysely({ dialect: new PostgresDialect({ pool }) }), drizzle(pool)]
    const write = async (transaction, id) => {
      await outbox.send(transaction, orders, { id })
      if (id < 0) throw new Error('Rolled back')
    }
    await expect(kysely.transaction().execute((trx) => write(fromKysely(trx), -1))).rejects.toThrow('Rolled back')
    await kysely.transaction().execute((trx) => write(fromKysely(trx), 1))
    await drained(outbox)
    await expect(orm.transaction((tx) => write(fromDrizzle(tx), -2))).rejects.toThrow('Rolled back')
    await orm.transaction((tx) => write(fromDrizzle(tx), 2))
    await drained(outbox)
    expect(idsOf(await peek('orders'))).toEqual([1, 2])
  })

  test('three relays send each message once, and in order', async () => {
    const { started, transact, peek, drained } = await createWorld(poolOptions())
    const replicas = await Promise.all(range(3).map(() => started({ batchSize: 70, leaseMs: 600_000 })))
    const bodies = range(520).map((id) => ({ id }))
    await transact((client) => replicas[0].outbox.sendMany(client, orders, bodies.slice(0, 510)))
    for (const body of bodies.slice(510))
      await transact((client) => replicas[body.id % 3].outbox.send(client, orders, body))
    await drained(replicas[0].outbox)
    expect(idsOf(await peek('orders'))).toEqual(range(520))
  })

  test('a refused message is parked alone, and can be listed, sent again and discarded', async () => {
    const telemetry = recordTelemetry()
    const { started, transact, peek, drained, pool, schema } = await createWorld(poolOptions(), {
      maxMessageBytes: 4_000,
    })
    const { outbox } = await started()
    const bodies = range(6).map((id) => ({ id, note: id === 2 ? 'x'.repeat(5_000) : '' }))
    await transact(async (client) => {
      await outbox.sendMany(client, orders, bodies, { headers: ({ id }) => ({ messageId: `m${id}` }) })
      await client.query(`update ${schema}.outbox set format = 9 where message_id = 'm4'`)
    })
    await drained(outbox)
    expect(idsOf(await peek('orders'))).toEqual([0, 1, 3, 5])
    const parked = await collect(outbox.listParked())
    expect(parked).toMatchObject([
      { destination: 'orders', messageId: 'm2', error: { code: 'MESSAGING_MESSAGE_TOO_LARGE' } },
      { messageId: 'm4', parkedAt: expect.any(Date), error: { message: expect.stringContaining('format 9') } },
    ])
    expect(await outbox.checkHealth()).toEqual({ status: 'degraded', detail: '0 waiting; 2 parked' })
    expect(await telemetry.points('keelson.outbox.parked')).toMatchObject([{ value: 2 }])

    await pool.query(`update ${schema}.outbox_parked set format = 1`)
    expect([await outbox.resendParked([]), await outbox.resendParked([parked[1].id])]).toEqual([0, 1])
    await drained(outbox)
    expect(idsOf(await peek('orders'))).toEqual([0, 1, 3, 5, 4])
    await expect(outbox.discardParked(undefined)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' })
    expect([await outbox.discardParked({ destination: 'billed' }), await outbox.discardParked('all')]).toEqual([0, 1])
    expect((await outbox.checkHealth()).status).toBe('up')
  })

  test('a missing queue holds up no other. Its messages wait, are then parked, and keep their order', async () => {
    const { started, transact, peek, drained, pool, schema } = await createWorld(poolOptions())
    await (await started()).outbox.close()
    const { outbox } = await started({}, { topology: 'none' })
    await transact(async (client) => {
      await outbox.sendMany(
        client,
        queue('Later', { schema: Order }),
        range(120).map((id) => ({ id })),
      )
      await outbox.send(client, billed, { id: 1 })
    })
    await expect
      .poll(() => outbox.checkHealth())
      .toMatchObject({ status: 'degraded', detail: expect.stringMatching(/^120 waiting.*0 parked.*later/) })
    expect(idsOf(await peek('billed'))).toEqual([1])

    await pool.query(`update ${schema}.outbox set created_at = now() - interval '6 minutes'`)
    await drained(outbox)
    expect(await collect(outbox.listParked({ destination: 'Later' }))).toHaveLength(120)
    await started({ relay: false }, { entities: [queue('later')] })
    expect(await outbox.resendParked({ destination: 'Later' })).toBe(120)
    await drained(outbox)
    expect(idsOf(await peek('later'))).toEqual(range(120))
  })

  test('without the broker, messages wait, and health and metrics say for how long', async () => {
    const telemetry = recordTelemetry()
    const { started, emulator, transact, peek, drained, pool, schema } = await createWorld(poolOptions())
    const { outbox } = await started()
    const endOutage = emulator.faults.refuseConnections()
    emulator.faults.dropConnections()
    await transact((client) => outbox.sendMany(client, orders, [{ id: 1 }, { id: 2 }]))
    await pool.query(`update ${schema}.outbox set created_at = now() - interval '1 hour'`)
    expect(await outbox.checkHealth()).toMatchObject({
      status: 'degraded',
      detail: expect.stringMatching(/^2 waiting, the oldest for 3\d{3}\.\d s/),
    })
    expect(await telemetry.points('keelson.outbox.waiting')).toMatchObject([{ value: 2 }])
    expect((await telemetry.points('keelson.outbox.oldest_age'))[0].value).toBeGreaterThanOrEqual(3_600)
    endOutage()
    await drained(outbox)
    expect(idsOf(await peek('orders'))).toEqual([1, 2])
    await outbox.close()
    expect(await telemetry.points('keelson.outbox.relayed')).toMatchObject([
      { value: 2, attributes: { outcome: 'sent' } },
    ])
  })

  test('a disabled bus leaves the rows, and closing sends what has just committed', async () => {
    const { started, transact, peek, count } = await createWorld(poolOptions())
    const disabled = (await started({}, { enabled: false })).outbox
    await transact((client) => disabled.send(client, orders, { id: 1 }))
    await disabled.close()
    expect(await count('outbox')).toBe(1)
    const { outbox } = await started({ pollIntervalMs: 86_400_000 })
    await expect.poll(() => count('outbox')).toBe(0)
    await transact((client) => outbox.send(client, orders, { id: 2 }))
    await outbox.close({ timeoutMs: 60_000 })
    expect([idsOf(await peek('orders')), await count('outbox'), await count('outbox_leases')]).toEqual([[1, 2], 0, 0])
    await expect(outbox.start()).rejects.toMatchObject({ code: 'OUTBOX_CLOSED' })
  })
}
