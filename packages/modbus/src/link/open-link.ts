import { once } from 'node:events'
import { connect } from 'node:net'
import type { Duplex } from 'node:stream'
import { messageOf } from '@keelson/core'
import type { Endpoint, SerialSettings } from '../client/options.js'
import { ModbusError } from '../errors.js'
import { decodeReply } from './pdu.js'
import type { Framing, Link, Request } from './request.js'

type OnLost = (cause?: unknown) => void

function toLink(stream: Duplex, framing: Framing, close: Link['close']): Link {
  let awaited: { request: Request; done: Parameters<Link['transact']>[1] } | undefined
  const onData = (chunk: Buffer): void => {
    const pdu = framing.take(chunk, awaited?.request)
    if (!pdu || !awaited) return
    const { request, done } = awaited
    awaited = undefined
    const outcome = pdu instanceof ModbusError ? pdu : decodeReply(request, pdu)
    if (outcome instanceof ModbusError) done(outcome)
    else done(undefined, outcome)
  }
  framing.reset()
  stream.on('data', onData)
  return {
    transact(request, done) {
      awaited = { request, done }
      stream.write(framing.wrap(request))
    },
    abandon: () => (awaited = undefined),
    close() {
      stream.off('data', onData)
      return close()
    },
  }
}

/** serialport has a native binding, so it is loaded only when a port is opened. */
async function openSerial(
  settings: SerialSettings,
  framing: Framing,
  onLost: OnLost,
  signal: AbortSignal,
): Promise<Link> {
  const { SerialPort } = await import('serialport').catch((cause: unknown) => {
    throw new Error(`serial ports need the optional package serialport: ${messageOf(cause)}`, { cause })
  })
  const port = new SerialPort({ ...settings, autoOpen: false })
  const close = (): Promise<void> => new Promise((resolve) => port.close(() => resolve()))
  port.on('error', onLost).on('close', onLost)
  await new Promise<void>((resolve, reject) =>
    port.open((error) => {
      if (!error) return resolve()
      reject(/lock/i.test(error.message) ? new Error(`${error.message}. Devices on one port share one client`) : error)
    }),
  )
  if (signal.aborted) await close()
  signal.throwIfAborted()
  return toLink(port, framing, close)
}

export async function openLink(
  endpoint: Endpoint,
  framing: Framing,
  onLost: OnLost,
  signal: AbortSignal,
): Promise<Link> {
  if (endpoint.kind === 'serial') return openSerial(endpoint.settings, framing, onLost, signal)
  const socket = connect({ ...endpoint.settings, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 })
  socket
    .on('error', onLost)
    .on('end', onLost)
    .on('close', () => onLost())
  try {
    await once(socket, 'connect', { signal })
  } catch (error) {
    socket.destroy()
    throw error
  }
  return toLink(socket, framing, async () => void socket.destroy())
}
