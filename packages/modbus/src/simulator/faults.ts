import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

/** A request as the simulator received it. */
export interface ReceivedRequest {
  unitId: number
  functionCode: number
  address: number
  count: number
}

/** What goes wrong with a request. All but `exception` spoil only the reply, so a write still takes effect. */
export interface Fault {
  delayMs?: number
  /** Answers with this exception code, and does not carry the request out. */
  exception?: number
  /** Sends no reply. */
  drop?: boolean
  /** Leaves this many bytes off the end. */
  truncate?: number
  /** Spoils the CRC of an RTU frame, or the function code of a TCP frame, which has no checksum. */
  corrupt?: boolean
  /** Sent ahead of the reply. */
  noise?: Uint8Array
  /** Sends the reply a byte at a time. */
  split?: boolean
  /** Ends the connection instead of replying. */
  disconnect?: 'close' | 'reset'
}

/** How many requests an injected fault applies to, and of which unit. */
export interface FaultScope {
  /** How many requests it applies to. Default: 1 for a fault, and no limit for a function. */
  times?: number
  /** Default: any. */
  unitId?: number
}

export async function deliver(socket: Socket, reply: Buffer, fault: Fault, framing: 'tcp' | 'rtu'): Promise<void> {
  if (fault.drop || socket.destroyed) return
  if (fault.disconnect) return void (fault.disconnect === 'reset' ? socket.resetAndDestroy() : socket.end())
  const spoiled = framing === 'tcp' ? 7 : reply.length - 1
  if (fault.corrupt) reply[spoiled] = reply.readUInt8(spoiled) ^ 0x20
  const kept = reply.subarray(0, Math.max(0, reply.length - (fault.truncate ?? 0)))
  const bytes = fault.noise ? Buffer.concat([fault.noise, kept]) : kept
  if (!fault.split) return void socket.write(bytes)
  for (const byte of bytes) {
    if (socket.destroyed) return
    socket.write(Buffer.of(byte))
    await sleep(1)
  }
}
