// WindowsAzure.ServiceBus, the first .NET client, passes a string or byte array through DataContractSerializer. It writes
// one element in .NET's binary XML, whose records are specified in [MC-NBFX].
const namespace = 'http://schemas.microsoft.com/2003/10/Serialization/'
const openings = ['string', 'base64Binary'].map((name) =>
  Buffer.from(`@${String.fromCharCode(name.length)}${name}\b${String.fromCharCode(namespace.length)}${namespace}`),
)
const endElement = 0x01
const emptyText = 0xa8
/** The width of each text record's length. The odd record after each also ends the element. */
const lengthWidths: Readonly<Record<number, number>> = {
  0x98: 1,
  0x9a: 2,
  0x9c: 4,
  0x9e: 1,
  0xa0: 2,
  0xa2: 4,
  0xb6: 1,
  0xb8: 2,
  0xba: 4,
}
const firstUtf16Record = 0xb6

/** What is inside the wrapper, with text as UTF-8, or undefined when there is no wrapper. */
export function unwrapDataContract(bytes: Buffer): Buffer | undefined {
  const opening = openings.find((each) => bytes[0] === 0x40 && each.equals(bytes.subarray(0, each.length)))
  if (!opening) return undefined
  const parts: Buffer[] = []
  for (let offset = opening.length; ;) {
    const record = bytes[offset++] ?? 0
    if (record === endElement || record === emptyText + 1) break
    if (record === emptyText) continue
    const width = lengthWidths[record & 0xfe] ?? Infinity
    const start = offset + width
    offset = start > bytes.length ? Infinity : start + bytes.readUIntLE(offset, width)
    if (offset > bytes.length) throw new RangeError('The DataContract wrapper of the body is cut short or damaged')
    const part = bytes.subarray(start, offset)
    parts.push(record >= firstUtf16Record ? Buffer.from(part.toString('utf16le')) : part)
    if (record & 1) break
  }
  return Buffer.concat(parts)
}
