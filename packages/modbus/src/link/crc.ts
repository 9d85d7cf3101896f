/** The two bytes that end an RTU frame. */
export function crcOf(bytes: Buffer): Buffer {
  let crc = 0xffff
  for (const byte of bytes) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1
  }
  return Buffer.of(crc & 0xff, crc >> 8)
}

export const withCrc = (bytes: Buffer): Buffer => Buffer.concat([bytes, crcOf(bytes)])

export const hasRightCrc = (frame: Buffer): boolean => crcOf(frame.subarray(0, -2)).equals(frame.subarray(-2))
