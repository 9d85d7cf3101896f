import { EventEmitter } from 'node:events'
import type { Duplex } from 'node:stream'

function replyLength(frame: Buffer): number {
  const functionCode = frame.readUInt8(1)
  if (functionCode & 0x80) return 5
  return functionCode <= 4 ? 5 + frame.readUInt8(2) : 8
}

/**
 * A port for modbus-serial that cuts RTU replies from a byte stream. Its own RTU ports keep bytes from one request to the
 * next, so a late or truncated reply spoils the one after. This one keeps only what arrives while a reply is awaited.
 */
export class RtuPort extends EventEmitter {
  readonly isOpen = true
  readonly #stream: Duplex
  /** Undefined while no reply is awaited. */
  #received: Buffer | undefined

  constructor(stream: Duplex, onNoise: () => void) {
    super()
    this.#stream = stream
    stream.on('data', (chunk: Buffer) => {
      if (this.#received) this.#collect(Buffer.concat([this.#received, chunk]))
      else if (chunk.some(Boolean)) onNoise()
    })
  }

  #collect(bytes: Buffer): void {
    // An RS-485 driver that switches direction can put zeros around a frame. No reply starts with one.
    const start = bytes.findIndex(Boolean)
    const frame = bytes.subarray(start < 0 ? bytes.length : start)
    this.#received = frame
    if (frame.length < 5) return
    const length = replyLength(frame)
    if (frame.length < length) return
    this.#received = undefined
    // With a second frame behind the first, either may be ours. Passed on together, they fail the length check.
    this.emit('data', frame.subarray(length).some(Boolean) ? frame : frame.subarray(0, length))
  }

  open(callback: () => void): void {
    callback()
  }

  write(frame: Buffer): void {
    this.#received = Buffer.alloc(0)
    this.#stream.write(frame)
  }

  abandon(): void {
    this.#received = undefined
  }
}
