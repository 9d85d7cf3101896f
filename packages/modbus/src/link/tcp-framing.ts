import { randomInt } from 'node:crypto'
import type { ModbusError } from '../errors.js'
import { badReply, encodeRequest } from './pdu.js'
import type { Framing, Request } from './request.js'

const headerLength = 7
const nothing = Buffer.alloc(0)

/** Modbus TCP, in which a transaction id pairs each reply with its request. */
export class TcpFraming implements Framing {
  /**
   * A gateway may pass a late reply to whoever is connected by then. So the ids go on rising from one socket to the
   * next, and start at random, where the process before this one is unlikely to have stopped.
   */
  #transactionId = randomInt(0x1_0000)
  #received: Buffer = nothing

  wrap(request: Request): Buffer {
    const pdu = encodeRequest(request)
    const frame = Buffer.allocUnsafe(headerLength + pdu.length)
    this.#transactionId = (this.#transactionId + 1) & 0xffff
    frame.writeUInt16BE(this.#transactionId)
    frame.writeUInt16BE(0, 2)
    frame.writeUInt16BE(pdu.length + 1, 4)
    frame[6] = request.unitId
    frame.set(pdu, headerLength)
    return frame
  }

  take(chunk: Buffer, request: Request | undefined): Buffer | ModbusError | undefined {
    this.#received = this.#received.length === 0 ? chunk : Buffer.concat([this.#received, chunk])
    while (this.#received.length >= headerLength) {
      const bytes = this.#received
      const length = 6 + bytes.readUInt16BE(4)
      if (bytes.readUInt16BE(2) !== 0 || length <= headerLength || length > 260) {
        this.reset()
        return badReply('it has no Modbus TCP header. A transparent gateway needs rtuOverTcp')
      }
      if (bytes.length < length) return undefined
      this.#received = bytes.subarray(length)
      if (!request || bytes.readUInt16BE() !== this.#transactionId) continue
      if (bytes[6] !== request.unitId) return badReply(`unit ${bytes[6]} instead of ${request.unitId}`)
      return bytes.subarray(headerLength, length)
    }
    return undefined
  }

  reset(): void {
    this.#received = nothing
  }
}
