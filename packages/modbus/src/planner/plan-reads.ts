import { holdsBits, type AddressSpace, type Register, type Span } from '../device/device.js'
import type { Installation } from '../device/installation.js'
import { ModbusError } from '../errors.js'
import { extentOf } from './spans.js'

/** One request. */
export interface Block {
  space: AddressSpace
  address: number
  count: number
  /** Each lies wholly inside the block, and so does its scale register. */
  registers: readonly Register[]
}

function planSpace(space: AddressSpace, registers: readonly Register[], limit: number): Block[] {
  let waiting: (Span & { register: Register })[] = registers
    .map((register) => ({ register, ...extentOf(register) }))
    .sort((a, b) => a.start - b.start)
  const blocks: Block[] = []
  // Some request must cover the lowest value, and none that does can reach further than one that starts there. So
  // taking all that fits gives the fewest requests.
  for (let first = waiting[0]; first; first = waiting[0]) {
    const { start, end, register } = first
    const readable = space.readable.find((span) => span.start <= start && start < span.end)
    const reach = Math.min(start + limit, readable?.end ?? start)
    if (end > reach) {
      const message = `"${register.id}" needs ${end - start} registers in one request, but maxRegisters is ${limit}`
      throw new ModbusError('MODBUS_BLOCK_TOO_SMALL', message, { registers: [register.id] })
    }
    const taken = waiting.filter((extent) => extent.end <= reach)
    waiting = waiting.filter((extent) => extent.end > reach)
    const count = Math.max(...taken.map((extent) => extent.end)) - start
    blocks.push({ space, address: start, count, registers: taken.map((extent) => extent.register) })
  }
  return blocks
}

/** The fewest requests that give these readable registers. */
export function planBlocks(registers: readonly Register[], { maxRegisters, maxBits }: Installation['limits']): Block[] {
  const unique = [...new Set(registers)]
  return [...new Set(unique.map(({ space }) => space))].flatMap((space) => {
    const members = unique.filter((register) => register.space === space)
    return planSpace(space, members, holdsBits(space.table) ? maxBits : maxRegisters)
  })
}
