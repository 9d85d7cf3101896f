import { once } from 'node:events'
import { createServer, type AddressInfo, type Socket } from 'node:net'
import { checkOptions, KeelsonError, messageOf, silentLogger, type Logger } from '@keelson/core'
import * as z from 'zod'
import { milliseconds } from '../device/file-schema.js'
import { invalidOptions } from '../errors.js'
import { answer, countOf } from './answer.js'
import { deliver, type Fault, type FaultScope, type ReceivedRequest } from './faults.js'
import { framers, type Frame } from './framing.js'
import { DeviceState } from './simulated-device.js'

/** The devices to serve, where to listen, and how the line behaves. */
export interface SimulatorOptions {
  /** From `simulateDevice`, each with unit ids of its own. */
  devices: readonly { readonly unitId: number }[]
  /** Default: 0, which takes a free one. */
  port?: number
  /** Default: 127.0.0.1. */
  host?: string
  /** `rtu` serves a client's `rtuOverTcp`. Default: `tcp`. */
  framing?: 'tcp' | 'rtu'
  /** Delays every reply. Default: 0. */
  latencyMs?: number
  /** Gets the error of a listener that throws. The client gets exception 4. */
  logger?: Logger
}

/** A running Modbus server for simulated devices, into which a test can inject faults. */
export interface Simulator {
  readonly host: string
  readonly port: number
  /** Spoils the next request, or those that a function picks. The returned function withdraws it. */
  inject(fault: Fault | ((request: ReceivedRequest) => Fault | undefined), scope?: FaultScope): () => void
  /** Calls back before each request is answered, until the returned function is called. */
  onRequest(listener: (request: ReceivedRequest) => void): () => void
  /** Drops every client, and goes on listening. */
  disconnect(): void
  close(): Promise<void>
}

const simulatorOptions = z.strictObject({
  devices: z.array(z.custom<DeviceState>((value) => value instanceof DeviceState, 'must come from simulateDevice')),
  port: z.int().min(0).max(65_535).default(0),
  host: z.string().min(1).default('127.0.0.1'),
  framing: z.enum(['tcp', 'rtu']).default('tcp'),
  latencyMs: milliseconds.default(0),
  logger: z.custom<Logger>().optional(),
})

const deviceFailure = 4
const noSuchUnit = 11

function byUnitId(devices: readonly DeviceState[]): Map<number, DeviceState> {
  const units = new Map<number, DeviceState>()
  for (const state of devices) {
    for (const unitId of state.memory.banks.keys()) {
      const other = units.get(unitId)
      if (other) throw invalidOptions(`${other.device.id} and ${state.device.id} both have the unit id ${unitId}`)
      units.set(unitId, state)
    }
  }
  return units
}

function describe({ unitId, pdu }: Frame): ReceivedRequest {
  const [address, count] = pdu.length < 5 ? [0, 0] : [pdu.readUInt16BE(1), countOf(pdu)]
  return { unitId, functionCode: pdu.readUInt8(), address, count }
}

/** Serves devices over TCP, and refuses what their files say that they refuse. */
export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const {
    devices,
    port,
    host,
    framing,
    latencyMs,
    logger = silentLogger,
  } = checkOptions('startSimulator', simulatorOptions, options)
  const units = byUnitId(devices)
  const sockets = new Set<Socket>()
  const timers = new Set<NodeJS.Timeout>()
  const listeners = new Set<(request: ReceivedRequest) => void>()
  const injections = new Set<{
    pick: (request: ReceivedRequest) => Fault | undefined
    times: number
    unitId?: number
  }>()

  function faultFor(request: ReceivedRequest): Fault {
    for (const injection of injections) {
      const fault = (injection.unitId ?? request.unitId) === request.unitId ? injection.pick(request) : undefined
      if (!fault) continue
      if (--injection.times <= 0) injections.delete(injection)
      return fault
    }
    return {}
  }

  function serve(socket: Socket, frame: Frame): void {
    const request = describe(frame)
    const state = units.get(frame.unitId)
    let fault: Fault = {}
    let outcome: Buffer | number = deviceFailure
    try {
      for (const listener of listeners) listener(request)
      fault = faultFor(request)
      if (!state && framing === 'rtu') return
      outcome = fault.exception ?? (state ? answer(state, frame.unitId, frame.pdu) : noSuchUnit)
    } catch (err) {
      logger.error({ err }, 'A listener of the Modbus simulator threw')
    }
    const reply = frame.wrapReply(
      typeof outcome === 'number' ? Buffer.of(request.functionCode | 0x80, outcome) : outcome,
    )
    const delayMs = latencyMs + (fault.delayMs ?? 0)
    if (delayMs === 0) return void deliver(socket, reply, fault, framing)
    const timer = setTimeout(() => {
      timers.delete(timer)
      // A transparent gateway passes a late reply to whoever is connected by then.
      const receiver = framing === 'rtu' && socket.destroyed ? [...sockets].at(-1) : socket
      if (receiver) void deliver(receiver, reply, fault, framing)
    }, delayMs)
    timers.add(timer)
  }

  const server = createServer({ noDelay: true }, (socket) => {
    let pending: Buffer = Buffer.alloc(0)
    sockets.add(socket)
    socket.on('error', () => {}).on('close', () => sockets.delete(socket))
    socket.on('data', (chunk: Buffer) => {
      pending = pending.length === 0 ? chunk : Buffer.concat([pending, chunk])
      for (let frame; (frame = framers[framing](pending)) !== 'incomplete';) {
        if (frame === 'garbage' && framing === 'tcp') return void socket.destroy()
        pending = pending.subarray(frame === 'garbage' ? pending.length : frame.length)
        if (frame !== 'garbage') serve(socket, frame)
      }
    })
  })
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    const message = `The simulator cannot listen on ${host}:${port}: ${messageOf(cause)}`
    throw new KeelsonError(message, { code: 'MODBUS_LISTEN_FAILED', kind: 'unavailable', cause })
  })

  const disconnect = (): void => sockets.forEach((socket) => socket.destroy())
  return {
    host,
    port: (server.address() as AddressInfo).port,
    inject(fault, { unitId, times = typeof fault === 'function' ? Infinity : 1 } = {}) {
      const injection = { pick: typeof fault === 'function' ? fault : () => fault, times, unitId }
      if (times > 0) injections.add(injection)
      return () => void injections.delete(injection)
    },
    onRequest(listener) {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    },
    disconnect,
    close() {
      timers.forEach(clearTimeout)
      disconnect()
      return new Promise((resolve) => server.close(() => resolve()))
    },
  }
}
