import { hasRightCrc, withCrc } from '../link/crc.js'

export interface Frame {
  unitId: number
  pdu: Buffer
  /** Of the whole frame. */
  length: number
  wrapReply(pdu: Buffer): Buffer
}

/** Takes a request from the start of the bytes. */
type Framer = (bytes: Buffer) => Frame | 'incomplete' | 'garbage'

const tcp: Framer = (bytes) => {
  if (bytes.length < 6) return 'incomplete'
  const length = 6 + bytes.readUInt16BE(4)
  if (bytes.readUInt16BE(2) !== 0 || length < 8 || length > 260) return 'garbage'
  if (bytes.length < length) return 'incomplete'
  const wrapReply = (pdu: Buffer): Buffer => {
    const frame = Buffer.concat([bytes.subarray(0, 7), pdu])
    frame.writeUInt16BE(pdu.length + 1, 4)
    return frame
  }
  return { unitId: bytes.readUInt8(6), pdu: bytes.subarray(7, length), length, wrapReply }
}

const rtu: Framer = (bytes) => {
  if (bytes.length < 8) return 'incomplete'
  const length = bytes[1] === 15 || bytes[1] === 16 ? 9 + bytes.readUInt8(6) : 8
  if (bytes.length < length) return 'incomplete'
  if (!hasRightCrc(bytes.subarray(0, length))) return 'garbage'
  const wrapReply = (pdu: Buffer): Buffer => withCrc(Buffer.concat([bytes.subarray(0, 1), pdu]))
  return { unitId: bytes.readUInt8(), pdu: bytes.subarray(1, length - 2), length, wrapReply }
}

export const framers = { tcp, rtu }
