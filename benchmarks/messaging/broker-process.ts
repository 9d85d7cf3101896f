// The emulator, behind a relay that holds every byte for half of a 5 ms round trip.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { startEmulator } from '@keelson/messaging/emulator'

const emulator = await startEmulator({ port: 0 })

function forward(from: Socket, to: Socket, delayMs: number): void {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), delayMs))
  from.on('close', () => setTimeout(() => to.destroy(), delayMs))
  from.on('error', () => from.destroy())
}

const relay = createServer({ noDelay: true }, (client) => {
  const upstream = connect({ host: '127.0.0.1', port: emulator.port, noDelay: true })
  forward(client, upstream, 2)
  forward(upstream, client, 3)
})
await once(relay.listen(0, '127.0.0.1'), 'listening')

const direct = emulator.connectionString
process.send?.({ direct, delayed: direct.replace(`:${emulator.port}`, `:${(relay.address() as AddressInfo).port}`) })
process.on('disconnect', () => process.exit())
