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

export interface LinkEvents {
  onLost: (cause?: unknown) => void
  /** Bytes arrived on an RTU line while no reply was awaited. */
  onNoise: () => void
}
