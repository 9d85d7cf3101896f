const largestBlock = 256

/** The first index whose number is at least `wanted`, or `length`. */
function search(length: number, wanted: number, numberAt: (index: number) => number | undefined): number {
  let low = 0
  let high = length
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((numberAt(middle) ?? Infinity) < wanted) low = middle + 1
    else high = middle
  }
  return low
}

/** Items in the order of their sequence numbers. Small blocks keep adding, removing and seeking cheap at any depth. */
export class SequenceList<Item extends { readonly sequenceNumber: number }> {
  readonly #blocks: Item[][] = []
  size = 0

  first(): Item | undefined {
    return this.#blocks[0]?.[0]
  }

  get(sequenceNumber: number): Item | undefined {
    const { block, index } = this.#locate(sequenceNumber)
    return block[index]?.sequenceNumber === sequenceNumber ? block[index] : undefined
  }

  add(item: Item): void {
    const { block, blockIndex, index } = this.#locate(item.sequenceNumber)
    if (this.size++ === 0) this.#blocks.push(block)
    block.splice(index, 0, item)
    if (block.length > largestBlock) this.#blocks.splice(blockIndex + 1, 0, block.splice(largestBlock / 2))
  }

  delete(item: Item): void {
    const { block, blockIndex, index } = this.#locate(item.sequenceNumber)
    if (block[index] !== item) return
    this.size--
    block.splice(index, 1)
    if (block.length === 0) this.#blocks.splice(blockIndex, 1)
  }

  /** Up to `count` items, starting at this number or the next one present. */
  slice(from = 0, count = Infinity): Item[] {
    const items: Item[] = []
    let { blockIndex, index } = this.#locate(from)
    for (; blockIndex < this.#blocks.length && items.length < count; blockIndex++, index = 0) {
      items.push(...(this.#blocks[blockIndex]?.slice(index, index + count - items.length) ?? []))
    }
    return items
  }

  #locate(sequenceNumber: number): { block: Item[]; blockIndex: number; index: number } {
    const blocks = this.#blocks
    const blockIndex = search(blocks.length - 1, sequenceNumber, (at) => blocks[at]?.at(-1)?.sequenceNumber)
    const block = blocks[blockIndex] ?? []
    return { block, blockIndex, index: search(block.length, sequenceNumber, (at) => block[at]?.sequenceNumber) }
  }
}
