import type { Register, Table } from '../device/device.js'
import { packBits, unpackBits } from '../link/pdu.js'
import type { Bank } from './memory.js'
import type { DeviceState } from './simulated-device.js'

const illegalFunction = 1
const illegalAddress = 2
const illegalValue = 3

/** Each function's table, and the protocol's limit on its count. */
const functions: Readonly<Record<number, readonly [Table, number]>> = {
  1: ['coils', 2000],
  2: ['discreteInputs', 2000],
  3: ['holding', 125],
  4: ['input', 125],
  5: ['coils', 1],
  6: ['holding', 1],
  15: ['coils', 1968],
  16: ['holding', 123],
}

export const countOf = (pdu: Buffer): number => (pdu[0] === 5 || pdu[0] === 6 ? 1 : pdu.readUInt16BE(3))

function read(bank: Bank, functionCode: number, address: number, count: number): Buffer | number {
  const isAligned = (address - bank.base) % bank.alignment === 0 && count % bank.alignment === 0
  const isReadable = bank.readable.some(({ start, end }) => start <= address && address + count <= end)
  if (count > bank.limit || !isAligned || !isReadable) return illegalAddress
  const words = bank.read(address, count)
  const data = functionCode <= 2 ? packBits(words) : words
  return Buffer.concat([Buffer.of(functionCode, data.length), data])
}

/** Two bytes for each register or coil, or undefined when the request is malformed. */
function writtenWords(pdu: Buffer, count: number): Buffer | undefined {
  const data = pdu.subarray(6)
  if (pdu[0] === 6) return pdu.subarray(3, 5)
  if (pdu[0] === 5) return [0, 0xff00].includes(pdu.readUInt16BE(3)) ? Buffer.of(0, pdu[3] ? 1 : 0) : undefined
  if (pdu[5] !== data.length || data.length !== (pdu[0] === 16 ? count * 2 : Math.ceil(count / 8))) return undefined
  return pdu[0] === 16 ? data : unpackBits(data, count)
}

function write(state: DeviceState, bank: Bank, pdu: Buffer, address: number, count: number): Buffer | number {
  const words = writtenWords(pdu, count)
  if (!words) return illegalValue
  const parts: [Register, Buffer][] = []
  let values = 0
  for (let offset = 0; offset < count; values++) {
    const views = bank.registers.get(address + offset)?.filter(({ access }) => access !== 'read') ?? []
    const size = Math.max(0, ...views.map((view) => view.size))
    if (size === 0 || offset + size > count) return illegalAddress
    for (const view of views) {
      const { start = view.address, end = view.address + view.size } = view.writtenWith ?? {}
      if (view.address - start > offset || end - view.address > count - offset) return illegalAddress
      parts.push([view, words.subarray(offset * 2, (offset + view.size) * 2)])
    }
    offset += size
  }
  if (values === 1 && !parts.some(([{ writeFunction }]) => writeFunction === pdu[0])) return illegalFunction
  if (values > 1 && state.device.definition.protocol.oneValuePerWrite) return illegalAddress
  // The bits beside the one that a client changes come back as they were, and are no write.
  const written = parts.filter(
    ([register, bytes]) => parts.length === values || register.mask === undefined || state.differs(register, bytes),
  )
  if (!written.every((part) => state.accepts(...part))) return illegalValue
  bank.write(address, words)
  for (const [register] of written) state.announce(register)
  return pdu.subarray(0, 5)
}

/** The reply's protocol data unit, or an exception code. */
export function answer(state: DeviceState, unitId: number, pdu: Buffer): Buffer | number {
  const functionCode = pdu.readUInt8()
  const [table, limit = 0] = functions[functionCode] ?? []
  if (!table) return illegalFunction
  const count = pdu.length < 5 ? 0 : countOf(pdu)
  if (count < 1 || count > limit) return illegalValue
  const bank = state.memory.banks.get(unitId)?.[table]
  if (!bank) return illegalAddress
  const address = pdu.readUInt16BE(1)
  return functionCode <= 4 ? read(bank, functionCode, address, count) : write(state, bank, pdu, address, count)
}
