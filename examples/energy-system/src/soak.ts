// `npm run soak -- --seconds 120 --gateways 100`: two platform replicas on PostgreSQL, under cuts and restarts.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { isDeepStrictEqual, parseArgs } from 'node:util'
import { loadConfig } from '@keelson/config'
import { silentLogger as logger } from '@keelson/core'
import { startEmulator } from '@keelson/messaging/emulator'
import { startGateway, type Gateway } from 'edge-gateway'
import type { TelemetryFrame } from 'energy-contracts'
import { startPlatform, type Archive, type Platform } from 'energy-platform'
import pg from 'pg'
import * as z from 'zod'
import { startPostgres } from '../../../test/servers/postgres.js'
import { directory, gatewayConfig } from './system.js'

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '120' }, gateways: { type: 'string', default: '100' } },
})
const { seconds, gateways: count } = z
  .object({ seconds: z.coerce.number().min(30), gateways: z.coerce.number().int().min(1) })
  .parse(values)
const [cutEverySeconds, restartEverySeconds, drainSeconds] = [10, 30, 90]

/** Only the frames on their way are remembered, so that the bookkeeping does not grow either. */
const underWay = new Set<string>()
const totals = { sent: 0, stored: 0, duplicated: 0, cuts: 0, restarts: 0 }
const keyOf = ({ gatewayId, asset, timestamp }: TelemetryFrame): string => `${gatewayId} ${asset.id} ${timestamp}`
const newest = new Map<string, TelemetryFrame>()
function onFrame(frame: TelemetryFrame): void {
  totals.sent++
  underWay.add(keyOf(frame))
  newest.set(`${frame.gatewayId} ${frame.asset.id}`, frame)
}
// A frame gets here only once its batch has committed in PostgreSQL.
const archive: Archive = {
  store: async (frame) => void (underWay.delete(keyOf(frame)) ? totals.stored++ : totals.duplicated++),
  close: async () => {},
}

const emulator = await startEmulator({ port: 0 })
const sockets = new Set<Socket>()
const relay = createServer({ noDelay: true }, (client) => {
  const upstream = connect({ host: '127.0.0.1', port: emulator.port, noDelay: true })
  client.pipe(upstream).pipe(client)
  for (const socket of [client, upstream]) {
    sockets.add(socket)
    socket.on('error', () => {}).on('close', () => [client, upstream].forEach((end) => sockets.delete(end.destroy())))
  }
})
await once(relay.listen(0, '127.0.0.1'), 'listening')
const connection = emulator.connectionString.replace(`:${emulator.port}`, `:${(relay.address() as AddressInfo).port}`)

const postgres = await startPostgres()
const administrator = new pg.Client(postgres.connectionString)
await administrator.connect()
const cutDatabaseConnections = (): Promise<unknown> =>
  administrator.query(
    `select pg_terminate_backend(pid) from pg_stat_activity where backend_type = 'client backend' and pid <> pg_backend_pid()`,
  )

const env = {
  PORT: '0',
  ServiceBus__ConnectionString: connection,
  Database__ConnectionString: postgres.connectionString,
}
const config = await loadConfig({ directory, argv: [], env })
const start = (): Promise<Platform> => startPlatform({ config, logger, archive })
let [older, newer] = await Promise.all([start(), start()])
async function startNumbered(number: number): Promise<Gateway> {
  const settings = {
    Id: `gateway-${number}`,
    Mode: 'Auto',
    PollIntervalMs: '2000',
    TickMs: '5000',
    HeartbeatMs: '5000',
  }
  return startGateway({ config: await gatewayConfig(connection, settings), logger, onFrame })
}
const gateways: Gateway[] = []
while (gateways.length < count) {
  const numbers = Array.from({ length: Math.min(10, count - gateways.length) }, (_, at) => gateways.length + at + 1)
  gateways.push(...(await Promise.all(numbers.map(startNumbered))))
}

const heaps: number[] = []
let configuration: object | undefined
for (let elapsed = cutEverySeconds; elapsed <= seconds; elapsed += cutEverySeconds) {
  await setTimeout(cutEverySeconds * 1_000)
  if (elapsed % restartEverySeconds === 0) {
    // The heap is compared at the same point of each cycle.
    globalThis.gc?.()
    heaps.push(Math.round(process.memoryUsage().heapUsed / 2 ** 20))
    configuration ??= await older.host.services.fleet.configure('gateway-1', {
      batteryLimitW: 1_234,
      requiresRestart: false,
    })
    await older.host.close()
    await setTimeout(2_000)
    older = newer
    newer = await start()
    totals.restarts++
  }
  for (const socket of sockets) socket.destroy()
  await cutDatabaseConnections()
  totals.cuts++
  console.error(`${elapsed} s: ${totals.sent} sent, ${underWay.size} on their way`)
}

await Promise.all(gateways.map((gateway) => gateway.close()))
for (let waited = 0; underWay.size > 0 && waited < drainSeconds; waited++) await setTimeout(1_000)

const { fleet } = newer.host.services
let forgotten = isDeepStrictEqual(await fleet.configurationOf('gateway-1'), configuration) ? 0 : 1
for (const { gatewayId, asset, timestamp } of newest.values())
  if ((await fleet.telemetry(gatewayId)).latest[asset.id]?.timestamp !== timestamp) forgotten++

await Promise.all([older.host.close(), newer.host.close(), administrator.end()])
await postgres.stop()
relay.close()
await emulator.close()

const dropped = gateways.reduce((sum, { services }) => sum + services.backlog.dropped, 0)
const isFlat = (heaps.at(-1) ?? 0) <= 1.25 * (heaps[0] ?? 0)
console.table({
  gateways: count,
  seconds,
  ...totals,
  'dropped by a full backlog': dropped,
  lost: underWay.size,
  forgotten,
})
console.log(`Live heap before each restart: ${heaps.join(', ')} MiB, which is ${isFlat ? 'flat' : 'NOT flat'}.`)
process.exitCode = underWay.size === 0 && forgotten === 0 && isFlat ? 0 : 1
