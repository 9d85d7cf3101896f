import type { EventEmitter } from 'node:events'
import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { messageOf } from '@keelson/core'
import type { ModbusRTU } from 'modbus-serial/ModbusRTU.js'
import type { Endpoint, SerialSettings } from '../client/options.js'
import type { Link, LinkEvents } from './request.js'
import { RtuPort } from './rtu-port.js'
import { transact } from './transact.js'

/** Its typings leave the ports out. */
interface ModbusSerial {
  new (port: EventEmitter): ModbusRTU & { _transactions: Record<string, unknown> }
  TcpPort: new (options: { socket: Socket }) => EventEmitter
}

/** Loaded on first use, because importing it loads a native binding and adds methods to `Buffer.prototype`. */
export async function loadModbusSerial(): Promise<ModbusSerial> {
  return (await import('modbus-serial')).default as unknown as ModbusSerial
}

function toLink(Modbus: ModbusSerial, port: EventEmitter, close: Link['close']): Link {
  const modbus = new Modbus(port)
  modbus.open()
  return {
    transact(request, done) {
      // It would keep its last 256 transactions, and through their callbacks a quarter of a MiB for each connection.
      for (const id in modbus._transactions) delete modbus._transactions[id]
      transact(modbus, request, done)
    },
    abandon: () => void (port instanceof RtuPort && port.abandon()),
    close,
  }
}

async function openSerial(
  settings: SerialSettings,
  Modbus: ModbusSerial,
  events: LinkEvents,
  signal: AbortSignal,
): Promise<Link> {
  const { SerialPort } = await import('serialport').catch((cause: unknown) => {
    throw new Error(`serial ports need the optional package serialport: ${messageOf(cause)}`, { cause })
  })
  const port = new SerialPort({ ...settings, autoOpen: false })
  const close = (): Promise<void> => new Promise((resolve) => port.close(() => resolve()))
  port.on('error', events.onLost).on('close', events.onLost)
  await new Promise<void>((resolve, reject) =>
    port.open((error) => {
      if (!error) return resolve()
      reject(/lock/i.test(error.message) ? new Error(`${error.message}. Devices on one port share one client`) : error)
    }),
  )
  if (signal.aborted) await close()
  signal.throwIfAborted()
  return toLink(Modbus, new RtuPort(port, events.onNoise), close)
}

/** The socket is ours, because modbus-serial reports no reset and its `close` may never call back. */
export async function openLink(
  endpoint: Endpoint,
  Modbus: ModbusSerial,
  events: LinkEvents,
  signal: AbortSignal,
): Promise<Link> {
  if (endpoint.kind === 'serial') return openSerial(endpoint.settings, Modbus, events, signal)
  const socket = connect({ ...endpoint.settings, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 })
  socket
    .on('error', events.onLost)
    .on('end', events.onLost)
    .on('close', () => events.onLost())
  try {
    await once(socket, 'connect', { signal })
  } catch (error) {
    socket.destroy()
    throw error
  }
  const port = endpoint.kind === 'tcp' ? new Modbus.TcpPort({ socket }) : new RtuPort(socket, events.onNoise)
  return toLink(Modbus, port, async () => void socket.destroy())
}
