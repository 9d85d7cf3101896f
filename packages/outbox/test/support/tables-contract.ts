import { readFileSync } from 'node:fs'
import { migrationSql } from '@keelson/outbox'
import { expect, test } from 'vitest'
import { billed, collect, createWorld, orders, range } from './world.js'

export function testTables(poolOptions) {
  test('replicas that start together make the tables once', async () => {
    const { replica, count } = await createWorld(poolOptions())
    await Promise.all(range(5).map(() => replica().outbox.start()))
    expect(await count('outbox_format')).toBe(1)
  })

  test('with migrate off, it asks for the printed SQL and then works on it', async () => {
    const { replica, pool, schema } = await createWorld(poolOptions())
    const { outbox } = replica({ migrate: false })
    await expect(outbox.start()).rejects.toThrow(`migrationSql({ schema: '${schema}', from: 0 })`)
    await pool.query(migrationSql({ schema }))
    await outbox.start()
    expect(await outbox.checkHealth()).toEqual({ status: 'up', detail: '0 waiting; 0 parked' })
  })

  test('newer tables are used while they say that this version can, and refused after that', async () => {
    const { started, pool, schema } = await createWorld(poolOptions())
    await started()
    await pool.query(`insert into ${schema}.outbox_format values (50, 1)`)
    await started()
    await pool.query(`insert into ${schema}.outbox_format values (51, 51)`)
    await expect(started()).rejects.toMatchObject({ code: 'OUTBOX_NEWER_TABLES' })
  })

  test('what version 1 stored is still sent, listed and remembered', async () => {
    const { replica, pool, schema, peek, drained, stateOf } = await createWorld(poolOptions())
    const fixture = readFileSync(new URL('../fixtures/version-1.sql', import.meta.url), 'utf8')
    await pool.query(fixture.replaceAll('fixture_schema', schema))
    const { bus, outbox, start } = replica()
    const handled = []
    bus.handle(
      orders,
      outbox.once('billing', ({ id }) => void handled.push(id), { key: ({ note }) => note }),
    )
    await start()
    await bus.sendMany(
      orders,
      ['order-1', 'x'.repeat(300), 'new'].map((note, id) => ({ id, note })),
    )
    expect(await collect(outbox.listParked())).toMatchObject([{ messageId: 'parked', destination: billed.path }])
    await outbox.resendParked('all')
    await drained(outbox)
    await expect.poll(() => stateOf('orders')).toMatchObject({ ready: 0, locked: 0 })
    expect(handled).toEqual([2])
    expect((await peek('billed')).sort((a, b) => a.body.id - b.body.id)).toMatchObject([
      { messageId: 'waiting', body: { id: 1, note: 'Grüße' }, applicationProperties: { due: 5_000 } },
      { messageId: 'parked', body: { id: 2 } },
    ])
  })
}
