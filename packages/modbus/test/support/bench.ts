import { once } from 'node:events'
import { createServer, type AddressInfo, type Socket } from 'node:net'
import { fileURLToPath } from 'node:url'
import { createDriver, createModbusClient, defineDevice, loadDevice, type Device } from '@keelson/modbus'
import { simulateDevice, startSimulator, type ReceivedRequest } from '@keelson/modbus/simulator'
import { onTestFinished } from 'vitest'

export const shippedPath = (name) => fileURLToPath(new URL(`../../devices/${name}.yaml`, import.meta.url))
export const fixturePath = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url))
export const shipped = (name) => loadDevice(shippedPath(name))
export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

export const deviceOf = (registers, protocol = {}, more = {}) =>
  defineDevice({
    device: { id: 'Test' },
    protocol: { addressing: 'zeroBased', ...protocol },
    registers: { holding: { main: registers } },
    ...more,
  })

/** Its default timeout is long, so that only an injected fault runs into one on a loaded machine. */
export function connectTo(port, framing = 'tcp', options = {}) {
  const endpoint = { [framing === 'tcp' ? 'tcp' : 'rtuOverTcp']: { host: '127.0.0.1', port } }
  const client = createModbusClient({ ...endpoint, timeoutMs: 20_000, quietMs: 5, ...options })
  onTestFinished(() => client.close())
  return client
}

export async function serve(devices, options = {}) {
  const simulator = await startSimulator({ devices, ...options })
  onTestFinished(() => simulator.close())
  const requests: ReceivedRequest[] = []
  simulator.onRequest((request) => void requests.push(request))
  return { simulator, requests }
}

/** A simulated device and its driver. */
export async function setUp(device: Device, { framing = 'tcp', client: options = {}, driver = {}, ...simulated } = {}) {
  const state = simulateDevice(device, simulated)
  const served = await serve([state], { framing })
  const client = connectTo(served.simulator.port, framing, options)
  const writes: unknown[] = []
  state.onWrite(({ value }) => void writes.push(value))
  return { ...served, state, client, writes, driver: createDriver(client, device, driver) }
}

/** A server that shares no code with the package. */
export async function rawServer(onData: (bytes: Buffer, socket: Socket) => unknown, options = {}, onConnection?) {
  const sockets = new Set<Socket>()
  const server = createServer(options, (socket) => {
    sockets.add(socket.on('error', () => {}).on('data', (bytes) => void onData(bytes, socket)))
    onConnection?.(socket)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    sockets.forEach((socket) => socket.destroy())
    server.close()
  })
  return (server.address() as AddressInfo).port
}

/** Answers each TCP request with the next literal PDU, and records the PDUs that it got. */
export async function scripted(device: Device, ...replies: string[]) {
  const received: string[] = []
  const port = await rawServer((bytes, socket) => {
    received.push(bytes.subarray(7).toString('hex'))
    const pdu = hex(replies.shift() ?? '')
    socket.write(Buffer.concat([bytes.subarray(0, 4), Buffer.of(0, pdu.length + 1, bytes[6]!), pdu]))
  })
  return { received, driver: createDriver(connectTo(port, 'tcp', { retries: 0 }), device) }
}
