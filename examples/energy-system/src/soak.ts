// `npm run soak -- --seconds 120 --gateways 100`: the system under connection cuts and platform restarts.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { loadConfig } from '@keelson/config'
import { silentLogger as logger } from '@keelson/core'
import { startEmulator } from '@keelson/messaging/emulator'
import { startGateway, type Gateway } from 'edge-gateway'
import type { TelemetryFrame } from 'energy-contracts'
import { startPlatform, type Archive, type Platform } from 'energy-platform'
import * as z from 'zod'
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
const onFrame = (frame: TelemetryFrame): void => void (totals.sent++, underWay.add(keyOf(frame)))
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

const config = await loadConfig({ directory, argv: [], env: { PORT: '0', ServiceBus__ConnectionString: connection } })
const start = (): Promise<Platform> => startPlatform({ config, logger, archive })
let platform = await start()
const gateways: Gateway[] = []
for (let number = 1; number <= count; number++) {
  const settings = {
    Id: `gateway-${number}`,
    Mode: 'Auto',
    PollIntervalMs: '2000',
    TickMs: '5000',
    HeartbeatMs: '5000',
  }
  gateways.push(await startGateway({ config: await gatewayConfig(connection, settings), logger, onFrame }))
}

const heaps: number[] = []
for (let elapsed = cutEverySeconds; elapsed <= seconds; elapsed += cutEverySeconds) {
  await setTimeout(cutEverySeconds * 1_000)
  if (elapsed % restartEverySeconds === 0) {
    // The heap is compared at the same point of each cycle.
    globalThis.gc?.()
    heaps.push(Math.round(process.memoryUsage().heapUsed / 2 ** 20))
    await platform.host.close()
    await setTimeout(2_000)
    platform = await start()
    totals.restarts++
  }
  for (const socket of sockets) socket.destroy()
  totals.cuts++
  console.error(`${elapsed} s: ${totals.sent} sent, ${underWay.size} on their way`)
}

await Promise.all(gateways.map((gateway) => gateway.close()))
for (let waited = 0; underWay.size > 0 && waited < drainSeconds; waited++) await setTimeout(1_000)
await platform.host.close()
relay.close()
await emulator.close()

const dropped = gateways.reduce((sum, { services }) => sum + services.backlog.dropped, 0)
const isFlat = (heaps.at(-1) ?? 0) <= 1.25 * (heaps[0] ?? 0)
console.table({ gateways: count, seconds, ...totals, 'dropped by a full backlog': dropped, lost: underWay.size })
console.log(`Live heap before each restart: ${heaps.join(', ')} MiB, which is ${isFlat ? 'flat' : 'NOT flat'}.`)
process.exitCode = underWay.size === 0 && isFlat ? 0 : 1
