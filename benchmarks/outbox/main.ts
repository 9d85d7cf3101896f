import { setTimeout as sleep } from 'node:timers/promises'
import { createBus, type Queue } from '@keelson/messaging'
import { createOutbox, type Outbox, type OutboxOptions } from '@keelson/outbox'
import pg from 'pg'
import { startPostgres } from '../../test/servers/postgres.js'
import { interleave, median, ratePerSecond, report } from '../harness/index.js'
import { bodies, body, startBroker } from '../messaging/broker.js'
import { setUpPeer, tuned } from './peer.js'

type Work = (client: pg.PoolClient) => Promise<unknown>

const clients = 8
const [postgres, broker] = await Promise.all([startPostgres(), startBroker()])
const pool = new pg.Pool({ connectionString: postgres.connectionString, max: clients + 2 })
const bus = createBus({ connection: broker.delayed })
const peer = await setUpPeer(pool, postgres.connectionString, bus)
const writer = await startOutbox({ relay: false })
await pool.query('create table orders (id bigint generated always as identity primary key, body text not null)')

async function startOutbox(options: Partial<OutboxOptions<pg.Pool>> = {}): Promise<Outbox<pg.PoolClient>> {
  const outbox = createOutbox({ pool, bus, ...options })
  await outbox.start()
  return outbox
}

async function transact(work: Work): Promise<void> {
  const client = await pool.connect()
  await client.query('begin')
  await work(client)
  await client.query('commit')
  client.release()
}

const empty = (): Promise<unknown> => Promise.all([pool.query('truncate orders, keelson.outbox'), peer.empty()])

/** Its messages expire at once, so that the emulator's heap does not grow from round to round. */
const newQueue = (): Promise<Queue> => broker.fill(0, { timeToLiveMs: 1_000 })

async function compareWriting(): Promise<void> {
  const entity = await newQueue()
  const count = 4_000
  const rateWith = (message: Work) => async (): Promise<number> => {
    await empty()
    const run = async (): Promise<void> => {
      for (let done = 0; done < count / clients; done++)
        await transact((client) =>
          client.query('insert into orders (body) values ($1)', [body.text]).then(() => message(client)),
        )
    }
    return ratePerSecond(count, () => Promise.all(Array.from({ length: clients }, run)))
  }
  const figures = await interleave({
    'with outbox.send': rateWith((client) => writer.send(client, entity, body)),
    'with no message': rateWith(async () => {}),
    'with pg-transactional-outbox': rateWith((client) => peer.write(client)),
  })
  const targets = [{ peer: 'with no message', atLeast: 0.55 }] as const
  report({ title: 'A transaction with one insert', unit: 'transactions/s', figures, targets })
}

/** Fills the table by copying one real row. */
async function fill(entity: Queue, count: number): Promise<void> {
  await empty()
  await transact((client) => writer.send(client, entity, body))
  const columns = 'destination, message_id, format, bytes'
  await pool.query(
    `insert into keelson.outbox (${columns}) select ${columns} from keelson.outbox, generate_series(2, $1)`,
    [count],
  )
  await pool.query('checkpoint')
}

/** How fast a new relay sends and deletes the next rows. */
async function relayRate(count: number): Promise<number> {
  const firstId = async (): Promise<number> => {
    const { rows } = await pool.query<{ id: string }>('select id from keelson.outbox order by destination, id limit 1')
    return Number(rows[0]?.id ?? Infinity)
  }
  const end = (await firstId()) + count
  let outbox: Outbox<pg.PoolClient> | undefined
  const rate = await ratePerSecond(count, async () => {
    outbox = await startOutbox()
    while ((await firstId()) < end) await sleep(20)
  })
  await outbox?.close()
  return rate
}

async function peerRate(entity: Queue, count: number): Promise<number> {
  await empty()
  await transact(async (client) => {
    for (let written = 0; written < count; written++) await peer.write(client)
  })
  let [sent, stop] = [0, async (): Promise<void> => {}]
  const sending = (): Promise<void> =>
    new Promise((done) => (stop = peer.relay(entity, tuned, () => ++sent === count && done())))
  return ratePerSecond(count, sending).finally(() => stop())
}

async function compareRelaying(): Promise<void> {
  const entity = await newQueue()
  const count = 20_000
  const sendMany = (): Promise<number> => ratePerSecond(count, () => bus.sendMany(entity, bodies(count)))
  const figures = await interleave({
    'one relay': () => fill(entity, count).then(() => relayRate(count)),
    sendMany,
    'pg-transactional-outbox': () => peerRate(entity, 1_000),
  })
  report({ title: 'Relaying', unit: 'messages/s', figures, targets: [{ peer: 'sendMany', atLeast: 0.4 }] })

  await fill(entity, 1_130_000)
  const deep = await interleave({ 'one relay': () => relayRate(count), sendMany })
  const title = 'Relaying with a million rows waiting'
  report({ title, unit: 'messages/s', figures: deep, targets: [{ peer: 'sendMany', atLeast: 0.4 }] })
}

/** The median time from a commit to the broker's confirmation. The pauses vary, so that no poll falls in step with them. */
async function delayMs(write: Work, nextSent: () => Promise<void>): Promise<number> {
  const delays: number[] = []
  for (const pauseMs of [110, 170, 230, 290, 350]) {
    await sleep(pauseMs)
    const sent = nextSent()
    await transact(write)
    const committedAt = performance.now()
    await sent
    delays.push(performance.now() - committedAt)
  }
  return median(delays)
}

async function compareDelay(): Promise<void> {
  const entity = await newQueue()
  await empty()
  let onSent = (): void => {}
  const nextSent = (): Promise<void> => new Promise((resolve) => (onSent = resolve))
  const stopObserving = bus.observe(() => onSent())
  const peerDelay = (settings: Partial<typeof tuned>) => (): Promise<number> =>
    delayMs((client) => peer.write(client), nextSent).finally(peer.relay(entity, settings, () => {}))
  const figures = await interleave(
    {
      async 'an idle relay'() {
        const outbox = await startOutbox()
        return delayMs((client) => outbox.send(client, entity, body), nextSent).finally(() => outbox.close())
      },
      'pg-transactional-outbox': peerDelay({}),
      'pg-transactional-outbox, polling every 10 ms': peerDelay(tuned),
    },
    { rounds: 3 },
  )
  report({ title: 'From commit to the broker', unit: 'ms', figures, targets: [{ atMost: 50 }] })
  stopObserving()
}

try {
  await compareWriting()
  await compareDelay()
  await compareRelaying()
} finally {
  await writer.close()
  await Promise.all([bus.close(), pool.end()])
  broker.stop()
  await postgres.stop()
}
