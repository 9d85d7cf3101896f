import { connectTo, rawServer } from './bench.js'

export const float = (value) => {
  const bytes = Buffer.alloc(4)
  bytes.writeFloatBE(value)
  return [bytes.readUInt16BE(), bytes.readUInt16BE(2)]
}

/** A SunSpec model, with words by their offset. The rest hold `blank`. */
export function model(id, length, points = {}, blank = 0) {
  const words = [id, length, ...Array(length).fill(blank)]
  for (const [offset, value] of Object.entries(points))
    words.splice(Number(offset), [value].flat().length, ...[value].flat())
  return words
}

export const common = (name) => model(1, 65, { 18: name.match(/../g).map((pair) => Buffer.from(pair).readUInt16BE()) })

/** Serves a chain at 40000 with code of its own, and refuses what lies beyond it. */
export async function serveChain(...models) {
  const words = [0x5375, 0x6e53, ...models.flat(), 0xffff, 0]
  const chain = { words, onRead: (_offset) => {} }
  const port = await rawServer((bytes, socket) => {
    const [start, count] = [bytes.readUInt16BE(8) - 40_000, bytes.readUInt16BE(10)]
    let pdu = Buffer.of(bytes[7] | 0x80, 2)
    if (bytes[7] === 16) {
      for (let index = 0; index < count; index++) words[start + index] = bytes.readUInt16BE(13 + 2 * index)
      pdu = bytes.subarray(7, 12)
    } else if (start >= 0 && start + count <= words.length) {
      chain.onRead(start)
      pdu = Buffer.from([
        3,
        2 * count,
        ...words.slice(start, start + count).flatMap((word) => [(word >> 8) & 0xff, word & 0xff]),
      ])
    }
    socket.write(Buffer.concat([bytes.subarray(0, 4), Buffer.of(0, pdu.length + 1, bytes[6]), pdu]))
  })
  return Object.assign(chain, { port, client: connectTo(port) })
}
