import type { ModbusError } from '../errors.js'

/** One Modbus transaction. A bit travels through the package as a whole register of 0 or 1. */
export interface Request {
  unitId: number
  functionCode: 1 | 2 | 3 | 4 | 5 | 6 | 15 | 16
  address: number
  count: number
  /** Present on a write: two bytes for each register or coil. */
  data?: Buffer
}

/** An open socket or serial port, with one transaction at a time. */
export interface Link {
  /** Calls back with the registers that were read. It may never call back, so the caller owns the deadline. */
  transact(request: Request, done: (error: unknown, data?: Buffer) => void): void
  /** Forgets the transaction under way, so that its reply counts as noise. */
  abandon(): void
  /** Always settles. */
  close(): Promise<void>
}

/** How requests and replies are laid out as bytes. It outlives each link, and so does what it has learnt. */
export interface Framing {
  wrap(request: Request): Buffer
  /** Takes the bytes that arrived. Gives the protocol data unit of the awaited reply, once it is whole. */
  take(chunk: Buffer, awaited: Request | undefined): Buffer | ModbusError | undefined
  /** Forgets any part of a frame. */
  reset(): void
}
