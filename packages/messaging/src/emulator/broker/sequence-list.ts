const largestBlock = 256

/** The first index for which `isBefore` is false, or `length`. */
function search(length: number, isBefore: (index: number) => boolean): number {
  let low = 0
  let high = length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (isBefore(middle)) low = middle + 1
    else high = middle
  }
  return low
}

/** Items in the order of their distinct keys. Small blocks keep adding, removing and seeking cheap at any depth. */
export class SequenceList<Item, Key extends number | bigint> {
  readonly #blocks: Item[][] = []
  readonly #keyOf: (item: Item) => Key
  size = 0

  constructor(keyOf: (item: Item) => Key) {
    this.#keyOf = keyOf
  }

  first(): Item | undefined {
    return this.#blocks[0]?.[0]
  }

  get(key: Key): Item | undefined {
    const { block, index } = this.#locate(key)
    const item = block[index]
    return item !== undefined && this.#keyOf(item) === key ? item : undefined
  }

  add(item: Item): void {
    const { block, blockIndex, index } = this.#locate(this.#keyOf(item))
    if (this.size++ === 0) this.#blocks.push(block)
    block.splice(index, 0, item)
    if (block.length > largestBlock) this.#blocks.splice(blockIndex + 1, 0, block.splice(largestBlock / 2))
  }

  delete(item: Item): void {
    const { block, blockIndex, index } = this.#locate(this.#keyOf(item))
    if (block[index] !== item) return
    this.size--
    block.splice(index, 1)
    if (block.length === 0) this.#blocks.splice(blockIndex, 1)
  }

  all(): Item[] {
    return this.#blocks.flat()
  }

  /** Up to `count` items, starting at this key or the next one present. */
  slice(from: Key, count: number): Item[] {
    const items: Item[] = []
    let { blockIndex, index } = this.#locate(from)
    for (; blockIndex < this.#blocks.length && items.length < count; blockIndex++, index = 0) {
      items.push(...(this.#blocks[blockIndex]?.slice(index, index + count - items.length) ?? []))
    }
    return items
  }

  #locate(key: Key): { block: Item[]; blockIndex: number; index: number } {
    const blocks = this.#blocks
    const isBefore = (item: Item | undefined): boolean => item !== undefined && this.#keyOf(item) < key
    // Messages mostly join at the end and leave from the start.
    const [head = []] = blocks
    const tail = blocks.at(-1) ?? head
    if (!isBefore(head[0])) return { block: head, blockIndex: 0, index: 0 }
    if (isBefore(tail.at(-1))) return { block: tail, blockIndex: blocks.length - 1, index: tail.length }
    const blockIndex = search(blocks.length - 1, (at) => isBefore(blocks[at]?.at(-1)))
    const block = blocks[blockIndex] ?? []
    return { block, blockIndex, index: search(block.length, (at) => isBefore(block[at])) }
  }
}
