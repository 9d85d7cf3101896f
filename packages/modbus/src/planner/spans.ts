import { endOf, wordsOf, type Register, type Span } from '../device/device.js'

function aligned(start: number, end: number, alignment: number): Span {
  return { start: start - (start % alignment), end: Math.ceil(end / alignment) * alignment }
}

/** The least that one request must cover to give this value: all of it, and its scale register. */
export function extentOf(register: Register): Span {
  const other = register.isScaleApart ? register : (register.scaleRegister ?? register)
  const start = Math.min(register.address, other.address)
  return aligned(start, Math.max(endOf(register), endOf(other)), register.space.alignment)
}

/** The runs of addresses that a request may cover, given the registers of one space. */
export function readableSpans(registers: readonly Register[], maxGap: number, forbidden: readonly Span[]): Span[] {
  const writeOnly = registers.filter(({ access }) => access === 'write')
  const barriers = [...forbidden, ...writeOnly.map(({ address, size }) => ({ start: address, end: address + size }))]
  const isClear = (start: number, end: number): boolean =>
    barriers.every((barrier) => barrier.end <= start || end <= barrier.start)
  const spans: Span[] = []
  const pieces = registers.flatMap((register) =>
    register.wordOffsets ? wordsOf(register).map((address) => ({ ...register, address, size: 1 })) : [register],
  )
  for (const { address, size, space } of pieces.toSorted((a, b) => a.address - b.address)) {
    const { start, end } = aligned(address, address + size, space.alignment)
    if (!isClear(start, end)) continue
    const last = spans.at(-1)
    if (last && start - last.end <= maxGap && isClear(last.start, end)) last.end = Math.max(last.end, end)
    else spans.push({ start, end })
  }
  return spans
}
