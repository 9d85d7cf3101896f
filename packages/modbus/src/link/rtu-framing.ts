import type { ModbusError } from '../errors.js'
import { hasRightCrc, withCrc } from './crc.js'
import { badReply, byteCountOf, encodeRequest } from './pdu.js'
import type { Framing, Request } from './request.js'

const nothing = Buffer.alloc(0)
const longestFrame = 256

/** The length that a reply at the start of the bytes gives itself. */
function claimedLength([, functionCode = 0, byteCount = 0]: Buffer): number {
  if (functionCode & 0x80) return 5
  return functionCode <= 4 ? 5 + byteCount : 8
}

/** Whether the bytes begin as a reply to the request would, as far as they go. */
function beginsReply([unitId, functionCode, byteCount]: Buffer, request: Request): boolean {
  if (unitId !== request.unitId) return false
  if (functionCode === undefined || functionCode === (request.functionCode | 0x80)) return true
  if (functionCode !== request.functionCode) return false
  return request.data !== undefined || byteCount === undefined || byteCount === byteCountOf(request)
}

/** The first whole frame of the request's unit, past noise and other units' frames, and what follows it. */
function findFrame(
  bytes: Buffer,
  request: Request,
): { frame: Buffer; rest: Buffer } | 'incomplete' | 'spoiled' | 'none' {
  let isSpoiled = false
  for (let start = 0; start < bytes.length; start++) {
    const candidate = bytes.subarray(start)
    const length = claimedLength(candidate)
    const frame = candidate.subarray(0, length)
    if (frame.length === length && hasRightCrc(frame)) {
      if (frame[0] === request.unitId) return { frame, rest: candidate.subarray(length) }
      start += length - 1
    } else if (beginsReply(candidate, request)) {
      // Looking inside a reply that is still arriving could find its data to be a frame.
      if (frame.length < length) return 'incomplete'
      isSpoiled = true
    }
  }
  return isSpoiled ? 'spoiled' : 'none'
}

export interface RtuOptions {
  /** The adapter is known to give back what it sends. */
  echo: boolean
  /** Bytes arrived while no reply was awaited. */
  onNoise: () => void
}

/** RTU, whose replies name no request. Only what arrives while a reply is awaited is kept. */
export class RtuFraming implements Framing {
  readonly #options: RtuOptions
  #sent: Buffer = nothing
  #received: Buffer = nothing
  #wasEchoed = false

  constructor(options: RtuOptions) {
    this.#options = options
  }

  wrap(request: Request): Buffer {
    this.reset()
    return (this.#sent = withCrc(Buffer.concat([Buffer.of(request.unitId), encodeRequest(request)])))
  }

  take(chunk: Buffer, request: Request | undefined): Buffer | ModbusError | undefined {
    if (!request) {
      // An RS-485 driver that switches direction puts such bytes around a frame.
      if (chunk.some((byte) => byte !== 0 && byte !== 0xff)) this.#options.onNoise()
      return undefined
    }
    this.#received = Buffer.concat([this.#received, chunk])
    if (this.#received.length > 4 * longestFrame) return badReply('the line is full of other bytes')
    // A device confirms functions 5 and 6 with the request's own bytes, so only other requests can reveal an echo.
    const looksLikeReply = request.functionCode === 5 || request.functionCode === 6
    const echoAt = this.#received.indexOf(this.#sent)
    const isEchoed = looksLikeReply ? this.#options.echo || this.#wasEchoed : echoAt >= 0
    if (isEchoed && echoAt < 0) return undefined
    this.#wasEchoed ||= isEchoed

    const bytes = isEchoed ? this.#received.subarray(echoAt + this.#sent.length) : this.#received
    const found = findFrame(bytes, request)
    if (found === 'spoiled' && !this.#mayBecomeEcho(bytes)) return badReply('its CRC is wrong')
    if (typeof found === 'string') return undefined
    this.#wasEchoed = isEchoed
    if (findFrame(found.rest, request) === 'none') return found.frame.subarray(1, -2)
    return badReply(`a second frame follows it${looksLikeReply ? '. If the adapter echoes, set the option echo' : ''}`)
  }

  /** The start of an echo can pass for a whole reply with a wrong CRC. */
  #mayBecomeEcho(bytes: Buffer): boolean {
    return bytes.length < this.#sent.length && this.#sent.subarray(0, bytes.length).equals(bytes)
  }

  reset(): void {
    this.#received = nothing
  }
}
