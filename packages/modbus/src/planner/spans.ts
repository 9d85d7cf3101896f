import type { Register, Span } from '../device/device.js'

function aligned(start: number, end: number, alignment: number): Span {
  return { start: start - (start % alignment), end: Math.ceil(end / alignment) * alignment }
}

/** The least that one request must cover to give this value: all of it, and its scale register. */
export function extentOf(register: Register): Span {
  const { address, size, space, scaleRegister: other = register } = register
  return aligned(
    Math.min(address, other.address),
    Math.max(address + size, other.address + other.size),
    space.alignment,
  )
}

/** The runs of addresses that a request may cover, given the registers of one space. */
export function readableSpans(registers: readonly Register[], maxGap: number, forbidden: readonly Span[]): Span[] {
  const writeOnly = registers.filter(({ access }) => access === 'write')
  const barriers = [...forbidden, ...writeOnly.map(({ address, size }) => ({ start: address, end: address + size }))]
  const isClear = (start: number, end: number): boolean =>
    barriers.every((barrier) => barrier.end <= start || end <= barrier.start)
  const spans: Span[] = []
  for (const { address, size, space } of registers.toSorted((a, b) => a.address - b.address)) {
    const { start, end } = aligned(address, address + size, space.alignment)
    if (!isClear(start, end)) continue
    const last = spans.at(-1)
    if (last && start - last.end <= maxGap && isClear(last.start, end)) last.end = Math.max(last.end, end)
    else spans.push({ start, end })
  }
  return spans
}
