import { createHash } from 'node:crypto'
import { crc32 } from 'node:zlib'

export const MiB = 2 ** 20
export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
export const noise = (size) => createHash('shake128', { outputLength: size }).update('seed').digest()
const hex = (text, padding = 200) =>
  Buffer.concat([Buffer.from(text.replaceAll(' ', ''), 'hex'), Buffer.alloc(padding)])

export const png = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
)
export const jpeg = hex('ffd8ffe1 0016 457869660000')
export const heic = hex('00000018 66747970 68656963 00000000 6d696631 68656963')
export const exe = hex('4d5a9000 03000000 04000000 ffff0000')
export const elf = hex('7f454c46 02010100')
export const svg =
  '<?xml version="1.0"?>\n<!-- a > b -->\n<svg xmlns="http://www.w3.org/2000/svg"><script>1</script></svg>'

export async function* inChunks(bytes, size = 100_000) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** A zip as a streaming writer makes it, with sizes after each entry. */
export function zip(files) {
  const parts = []
  const directory = []
  for (const [name, content] of Object.entries(files)) {
    const data = Buffer.from(content)
    const descriptor = hex('504b0708', 12)
    ;[crc32(data), data.length, data.length].forEach((value, index) => descriptor.writeUInt32LE(value, 4 + index * 4))
    const local = hex('504b0304 1400 0800', 22)
    local.writeUInt16LE(name.length, 26)
    const central = hex('504b0102 1400 1400 0800', 36)
    descriptor.copy(central, 16, 4)
    central.writeUInt16LE(name.length, 28)
    central.writeUInt32LE(Buffer.concat(parts).length, 42)
    parts.push(local, Buffer.from(name), data, descriptor)
    directory.push(central, Buffer.from(name))
  }
  const end = hex('504b0506', 18)
  end.writeUInt16LE(directory.length / 2, 8)
  end.writeUInt16LE(directory.length / 2, 10)
  end.writeUInt32LE(Buffer.concat(directory).length, 12)
  end.writeUInt32LE(Buffer.concat(parts).length, 16)
  return Buffer.concat([...parts, ...directory, end])
}

/** An older Office container with these streams, one directory sector each, starting at the given sector. */
export function compoundFile(names, first = 2) {
  const file = Buffer.alloc((first + names.length + 2) * 512)
  const at = (sector) => (sector + 1) * 512
  hex('d0cf11e0a1b11ae1', 0).copy(file)
  file.writeUInt16LE(9, 30)
  file.writeUInt32LE(first, 48)
  // Sector 0 is the part of the allocation table that covers the directory, and sector 1 lists it when the header cannot.
  const tableIndex = Math.floor(first / 128)
  file.fill(0xff, 76, 512).fill(0xff, at(1), at(2)).writeUInt32LE(1, 68)
  file.writeUInt32LE(0, tableIndex < 109 ? 76 + tableIndex * 4 : at(1) + (tableIndex - 109) * 4)
  for (const [index, name] of ['Root Entry', ...names].entries()) {
    const entry = file.subarray(at(first + index))
    const isLast = index === names.length
    entry.writeUInt16LE(entry.write(name, 'utf16le') + 2, 64)
    entry.fill(0xff, 68, 80)
    if (!isLast) entry.writeUInt32LE((index + 1) * 4, index === 0 ? 76 : 72)
    file.writeUInt32LE(isLast ? 0xfffffffe : first + index + 1, at(0) + ((first + index) % 128) * 4)
  }
  return file
}
