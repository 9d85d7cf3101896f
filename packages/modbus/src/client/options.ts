import { checkOptions, silentLogger, type Logger } from '@keelson/core'
import * as z from 'zod'
import { milliseconds } from '../device/file-schema.js'

const socket = z.strictObject({ host: z.string().min(1), port: z.int().min(1).max(65_535).default(502) })
const serial = z.strictObject({
  path: z.string().min(1),
  baudRate: z.int().positive().default(9600),
  parity: z.enum(['none', 'even', 'odd']).default('none'),
  dataBits: z.literal([7, 8]).default(8),
  stopBits: z.literal([1, 2]).default(1),
})

export type SerialSettings = z.output<typeof serial>

/** Bytes on the line. What is received comes as it arrives, so it may be a part of a frame, an echo or noise. */
export interface TracedFrame {
  direction: 'sent' | 'received'
  bytes: Uint8Array
}

/** Give exactly one of `tcp`, `serial` and `rtuOverTcp`. */
export interface ModbusClientOptions {
  /** The default port is 502. */
  tcp?: { host: string; port?: number }
  /** Default: 9600 baud, 8 data bits, no parity and 1 stop bit. */
  serial?: { path: string; baudRate?: number; parity?: 'none' | 'even' | 'odd'; dataBits?: 7 | 8; stopBits?: 1 | 2 }
  /** A transparent gateway, which passes RTU frames with their CRC. */
  rtuOverTcp?: { host: string; port?: number }
  /** How long one request waits for its reply, on top of a serial line's transmission time. Default: 1,000. */
  timeoutMs?: number
  /** The deadline of a whole call, with its queueing and retries. Default: 30,000. */
  callTimeoutMs?: number
  /** Default: 3,000. */
  connectTimeoutMs?: number
  /** How often a read is repeated after a missing or broken reply. A write is never repeated. Default: 2. */
  retries?: number
  /** The wait before a read is repeated after "device busy". It doubles, and other requests go on meanwhile. Default: 100. */
  busyPauseMs?: number
  /** RTU only: how long the line must be silent after a missing or broken reply. Default: `timeoutMs`. */
  quietMs?: number
  /** RTU only: the adapter gives back what it sends, so a write needs a confirmation after that echo. Default: false. */
  echo?: boolean
  /** Silence before each request. Default: 0, or 3.5 characters on a serial line. */
  pauseMs?: number
  /** Silence after connecting. Default: 0. */
  connectPauseMs?: number
  /** Silence before a request to another unit id. Default: 0. */
  unitSwitchPauseMs?: number
  /** The first wait before a failed connection or a silent unit is tried again. It doubles. Default: 250. */
  backoffMs?: number
  /** Default: 30,000. */
  maxBackoffMs?: number
  /** How many reads may wait, and how many writes. Default: 1,000. */
  maxQueueLength?: number
  /** Lets `start()` succeed while the device cannot be reached. Default: false. */
  startOffline?: boolean
  /** Sees all that is sent and received. */
  onFrame?: (frame: TracedFrame) => void
  logger?: Logger
}

export const clientSettings = z.strictObject({
  tcp: socket.optional(),
  serial: serial.optional(),
  rtuOverTcp: socket.optional(),
  timeoutMs: milliseconds.min(1).optional(),
  callTimeoutMs: milliseconds.min(1).optional(),
  connectTimeoutMs: milliseconds.min(1).optional(),
  retries: z.int().min(0).optional(),
  busyPauseMs: milliseconds.optional(),
  quietMs: milliseconds.optional(),
  echo: z.boolean().optional(),
  pauseMs: milliseconds.optional(),
  connectPauseMs: milliseconds.optional(),
  unitSwitchPauseMs: milliseconds.optional(),
  backoffMs: milliseconds.optional(),
  maxBackoffMs: milliseconds.optional(),
  maxQueueLength: z.int().min(1).optional(),
  startOffline: z.boolean().optional(),
})

export type Endpoint =
  | { kind: 'tcp' | 'rtuOverTcp'; name: string; settings: z.output<typeof socket> }
  | { kind: 'serial'; name: string; settings: SerialSettings }

export interface Settings
  extends Required<Omit<ModbusClientOptions, Endpoint['kind'] | 'onFrame'>>, Pick<ModbusClientOptions, 'onFrame'> {
  endpoint: Endpoint
  /** The time of one byte on a serial line, else 0. */
  byteMs: number
}

function endpointsOf({ serial, ...sockets }: z.output<typeof clientSettings>): Endpoint[] {
  const endpoints = (['tcp', 'rtuOverTcp'] as const).flatMap((kind): Endpoint[] => {
    const settings = sockets[kind]
    return settings ? [{ kind, name: `${settings.host}:${settings.port}`, settings }] : []
  })
  return serial ? [...endpoints, { kind: 'serial', name: serial.path, settings: serial }] : endpoints
}

const onFrame = z.custom<ModbusClientOptions['onFrame']>((value) => typeof value === 'function').optional()

const clientOptions = clientSettings
  .extend({ onFrame, logger: z.custom<Logger>().optional() })
  .transform((options, context) => {
    const [endpoint, second] = endpointsOf(options)
    if (endpoint && !second) return { ...options, endpoint }
    context.addIssue('give exactly one of tcp, serial and rtuOverTcp')
    return z.NEVER
  })

export function toSettings(options: ModbusClientOptions): Settings {
  const given = checkOptions('createModbusClient', clientOptions, options)
  const { endpoint, timeoutMs = 1000 } = given
  const byteMs = given.serial ? 11_000 / given.serial.baudRate : 0
  return {
    endpoint,
    byteMs,
    timeoutMs,
    callTimeoutMs: given.callTimeoutMs ?? 30_000,
    connectTimeoutMs: given.connectTimeoutMs ?? 3000,
    retries: given.retries ?? 2,
    quietMs: endpoint.kind === 'tcp' ? 0 : (given.quietMs ?? timeoutMs),
    busyPauseMs: given.busyPauseMs ?? 100,
    onFrame: given.onFrame,
    echo: given.echo ?? false,
    // Above 19200 baud the standard fixes the silence between frames at 1.75 ms.
    pauseMs: given.pauseMs ?? (given.serial ? Math.max(1.75, 3.5 * byteMs) : 0),
    connectPauseMs: given.connectPauseMs ?? 0,
    unitSwitchPauseMs: given.unitSwitchPauseMs ?? 0,
    backoffMs: given.backoffMs ?? 250,
    maxBackoffMs: given.maxBackoffMs ?? 30_000,
    maxQueueLength: given.maxQueueLength ?? 1000,
    startOffline: given.startOffline ?? false,
    logger: given.logger ?? silentLogger,
  }
}
