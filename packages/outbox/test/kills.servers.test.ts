import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { startEmulator } from '@keelson/messaging/emulator'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../../test/servers/postgres.js'
import { range } from './support/world.js'

const kills = 12

test('through kills, cuts and a restart, each committed order is billed once and in order', async () => {
  const [postgres, emulator] = await Promise.all([startPostgres(), startEmulator()])
  const pool = new pg.Pool({ connectionString: postgres.connectionString, application_name: 'test' }).on(
    'error',
    () => {},
  )
  const rowsOf = async (text) => (await pool.query(text)).rows
  await pool.query(`
    create table customers as select 'c' || n as name, 0 as placed, true as is_open from generate_series(0, 6) n;
    create table bills (position serial, customer text, number integer, is_doomed boolean);
    create table receipts (customer text, number integer)`)

  const deliveries = []
  const crashes = []
  function startWorker() {
    const worker = fork(
      new URL('support/worker.js', import.meta.url),
      [postgres.connectionString, emulator.connectionString],
      { execArgv: [] },
    )
    worker.on('message', (messageId) => deliveries.push(messageId))
    worker.on('exit', (code, signal) => signal !== 'SIGKILL' && crashes.push(code))
    return worker
  }
  const workers = [startWorker(), startWorker()]
  onTestFinished(async () => {
    for (const worker of workers) worker.kill('SIGKILL')
    await pool.end()
    await Promise.all([postgres.stop(), emulator.close()])
  })

  for (let round = 0; round < kills; round++) {
    // It dies in the middle of its work.
    const victim = workers[round % 2]
    for (let handled = 0; handled < 15; handled++)
      await once(victim, 'message', { signal: AbortSignal.timeout(90_000) })
    await sleep(round % 5)
    victim.kill('SIGKILL')
    workers[round % 2] = startWorker()
    await sleep(100)
    if (round % 3 === 0) emulator.faults.dropConnections()
    if (round % 3 === 1)
      await pool.query(
        `select pg_terminate_backend(pid) from pg_stat_activity where backend_type = 'client backend' and application_name <> 'test'`,
      )
    if (round === 5) await postgres.restart()
  }

  await pool.query('update customers set is_open = false')
  const customers = await rowsOf('select name, placed from customers order by name')
  const total = customers.reduce((sum, { placed }) => sum + placed, 0)
  const isSettled = async () =>
    (await rowsOf('select from receipts')).length >= total &&
    (await rowsOf('select from keelson.outbox')).length === 0 &&
    emulator.inspect().entities.every(({ ready, locked }) => ready + locked === 0)
  await expect.poll(isSettled).toBe(true)

  const expected = customers.map(({ name, placed }) => ({ customer: name, numbers: range(placed).map((at) => at + 1) }))
  const numbersIn = (table, order) =>
    rowsOf(`select customer, array_agg(number order by ${order}) as numbers from ${table} group by 1 order by 1`)
  expect(await numbersIn('bills', 'position')).toEqual(expected)
  expect(await numbersIn('receipts', 'number')).toEqual(expected)
  expect(await rowsOf('select * from bills where is_doomed')).toEqual([])
  expect(emulator.inspect().entities.map(({ deadLetters }) => deadLetters)).toEqual([0, 0])
  expect(crashes).toEqual([])
  // Without repeated deliveries, the run would have shown nothing.
  expect(deliveries.length).toBeGreaterThan(new Set(deliveries).size)
  console.log(`${total} orders, ${deliveries.length} deliveries, ${kills} kills`)
})
