export interface Frame {
  unitId: number
  pdu: Buffer
  /** Of the whole frame. */
  length: number
  wrapReply(pdu: Buffer): Buffer
}

/** Takes a request from the start of the bytes. */
type Framer = (bytes: Buffer) => Frame | 'incomplete' | 'garbage'

function crcOf(bytes: Buffer): Buffer {
  let crc = 0xffff
  for (const byte of bytes) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1
  }
  return Buffer.of(crc & 0xff, crc >> 8)
}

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
  if (!crcOf(bytes.subarray(0, length - 2)).equals(bytes.subarray(length - 2, length))) return 'garbage'
  const wrapReply = (pdu: Buffer): Buffer => {
    const body = Buffer.concat([bytes.subarray(0, 1), pdu])
    return Buffer.concat([body, crcOf(body)])
  }
  return { unitId: bytes.readUInt8(), pdu: bytes.subarray(1, length - 2), length, wrapReply }
}

export const framers = { tcp, rtu }
