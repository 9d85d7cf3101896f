import { exceptionError, ModbusError } from '../errors.js'
import type { Request } from './request.js'

export const badReply = (reason: string): ModbusError =>
  new ModbusError('MODBUS_BAD_REPLY', `the reply is broken or answers another request (${reason})`)

/** Packs registers of 0 or 1 into bits, the lowest first. */
export function packBits(words: Buffer): Buffer {
  const count = words.length / 2
  const bits = Buffer.alloc(Math.ceil(count / 8))
  for (let bit = 0; bit < count; bit++)
    if (words.readUInt16BE(bit * 2)) bits[bit >> 3] = bits.readUInt8(bit >> 3) | (1 << (bit & 7))
  return bits
}

export function unpackBits(bits: Buffer, count: number): Buffer {
  const words = Buffer.alloc(count * 2)
  for (let bit = 0; bit < count; bit++) words[bit * 2 + 1] = (bits.readUInt8(bit >> 3) >> (bit & 7)) & 1
  return words
}

/** How many bytes of data the reply to a read holds. */
export const byteCountOf = ({ functionCode, count }: Request): number =>
  functionCode > 2 ? count * 2 : Math.ceil(count / 8)

/** The protocol data unit of a request: what TCP and RTU frames have in common. */
export function encodeRequest({ functionCode, address, count, data }: Request): Buffer {
  const head = Buffer.allocUnsafe(5)
  head[0] = functionCode
  head.writeUInt16BE(address, 1)
  head.writeUInt16BE(count, 3)
  if (!data) return head
  if (functionCode === 5) head.writeUInt16BE(data.readUInt16BE() ? 0xff00 : 0, 3)
  if (functionCode === 6) head.writeUInt16BE(data.readUInt16BE(), 3)
  if (functionCode <= 6) return head
  const values = functionCode === 15 ? packBits(data) : data
  return Buffer.concat([head, Buffer.of(values.length), values])
}

/** The registers that a reply gives or confirms, or why it does not. */
export function decodeReply(request: Request, pdu: Buffer): Buffer | ModbusError {
  const { functionCode, count, data } = request
  if (pdu[0] === (functionCode | 0x80) && pdu.length === 2) return exceptionError(pdu.readUInt8(1))
  if (pdu[0] !== functionCode) return badReply(`function ${pdu[0]} instead of ${functionCode}`)
  if (data) return pdu.equals(encodeRequest(request).subarray(0, 5)) ? data : badReply('it does not echo the write')
  const expected = byteCountOf(request)
  const values = pdu.subarray(2)
  if (pdu[1] !== expected) return badReply(`${pdu[1] ?? 0} bytes instead of ${expected}`)
  if (values.length !== expected) return badReply(`${values.length} bytes instead of ${expected}`)
  return functionCode > 2 ? values : unpackBits(values, count)
}
