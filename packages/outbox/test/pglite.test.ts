import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { loadConfig } from '@keelson/config'
import { startHost } from '@keelson/host'
import { createBus, messagingPlugin } from '@keelson/messaging'
import { createOutbox, migrationSql, outboxPlugin } from '@keelson/outbox'
import { startPglite } from '@keelson/outbox/pglite'
import pg from 'pg'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { recordLogs } from '../../../test/support/logger.js'
import { copyEmptyDatabase } from '../../../test/support/pglite.js'
import { testOnce } from './support/once-contract.js'
import { testSending } from './support/sending-contract.js'
import { testTables } from './support/tables-contract.js'
import { billed, createWorld, idsOf, orders } from './support/world.js'

const folder = mkdtempSync(join(tmpdir(), 'keelson-outbox-'))
let database
const poolOptions = () => ({ connectionString: database.connectionString, max: 1 })

beforeAll(async () => {
  await copyEmptyDatabase(folder)
  // What a killed process leaves behind.
  writeFileSync(join(folder, 'in-use.pid'), '99999999')
  database = await startPglite({ folder })
  return () => database.close().then(() => rmSync(folder, { recursive: true }))
})

testSending(poolOptions)
testOnce(poolOptions)
testTables(poolOptions)

test('a folder that is open is refused', async () => {
  await expect(startPglite({ folder })).rejects.toMatchObject({ code: 'OUTBOX_FOLDER_IN_USE' })
})

test('the plugin reads its settings, and runs a bus whose handlers use it', async () => {
  const { pool, connection, schema, emulator, peek, count } = await createWorld(poolOptions())
  const config = await loadConfig({
    directory: folder,
    argv: [],
    env: { OUTBOX__SCHEMA: schema, OUTBOX__BATCHSIZE: '5' },
  })
  const plugin = outboxPlugin({
    pool,
    bus: messagingPlugin({ connection, topology: 'provision', entities: [billed] }),
    setup: (outbox) =>
      outbox.bus.handle(
        orders,
        outbox.once('billing', (order, { send }) => send(billed, order)),
      ),
  })
  const host = await startHost({ config, logger: recordLogs() }, (use) => use('outbox', plugin))
  onTestFinished(() => host.close())
  const outbox = host.services
  await outbox.bus.send(orders, { id: 7 })
  await expect.poll(async () => idsOf(await peek('billed'))).toEqual([7])
  expect([await count('outbox_inbox'), (await outbox.checkHealth()).status]).toEqual([1, 'up'])

  emulator.faults.refuseConnections()
  emulator.faults.dropConnections()
  await expect
    .poll(() => outbox.checkHealth({ timeoutMs: 500 }))
    .toMatchObject({ status: 'down', detail: expect.stringContaining('the bus is down') })
  await host.close()
  expect(await outbox.bus.checkHealth()).toEqual({ status: 'down', detail: 'closed' })
})

test('a connection that is cut as it is lent does not end the process', async () => {
  // AuthenticationOk, ReadyForQuery and a FATAL 57P01, which arrive as one chunk.
  const greeting = 'R\0\0\0\x08\0\0\0\0' + 'Z\0\0\0\x05I' + 'E\0\0\0\x18SFATAL\0C57P01\0Mcut\0\0'
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(greeting)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const pool = new pg.Pool({ host: '127.0.0.1', port: server.address().port, user: 'test' })
  onTestFinished(() => pool.end().then(() => void server.close()))
  const outbox = createOutbox({ pool, bus: createBus({ enabled: false }) })
  await expect(outbox.start()).rejects.toMatchObject({ code: 'OUTBOX_DATABASE_UNAVAILABLE' })
})

test('bad options are refused at once, by name', () => {
  const bus = createBus({ enabled: false })
  expect(() => createOutbox({ pool: new pg.Client(), bus })).toThrow('pool: must be a Pool of pg, and not a Client')
  expect(() => createOutbox({ bus: {}, batchSize: 0 })).toThrow(/pool: must be.*bus: must be.*batchSize/)
  expect(() => migrationSql({ schema: 'a"; drop table orders; --' })).toThrow('schema: must be')
  expect(migrationSql({ from: 1 })).toBe('')
})
