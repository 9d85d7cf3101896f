import type { ServiceBusReceivedMessage } from '@azure/service-bus'

/** Peeks up to `count` messages, from a sequence number on. */
export type ReadPage = (from: bigint, count: number) => Promise<ServiceBusReceivedMessage[]>

type Messages = AsyncGenerator<ServiceBusReceivedMessage, void>

/** The most that the broker returns at once. */
export const pageSize = 250
const partitionPageSize = 100
const partitionsPerEntity = 16

export const numberOf = ({ sequenceNumber }: ServiceBusReceivedMessage): bigint => BigInt(String(sequenceNumber))

/** The top 16 bits of a sequence number name the partition. An entity without partitions has only partition 0. */
export const partitionOf = (sequenceNumber: bigint): number => Number(sequenceNumber >> 48n)
const startOf = (partition: number): bigint => BigInt(partition) << 48n

/** Returns the other partition that the broker went on to, if it did. */
async function* walkPartition(
  read: ReadPage,
  partition: number,
  count: number,
): AsyncGenerator<ServiceBusReceivedMessage, number | undefined> {
  for (let from = startOf(partition); ;) {
    const page = await read(from, count)
    const own = page.filter((message) => partitionOf(numberOf(message)) === partition)
    const last = own.at(-1)
    // A short page is not the end: only one with nothing of this partition is.
    if (!last) return page[0] && partitionOf(numberOf(page[0]))
    yield* own
    from = numberOf(last) + 1n
  }
}

/** A peek answers from a partition of the broker's choosing, so each one that could exist is asked for by number. */
async function findPartitions(read: ReadPage, known: number): Promise<number[]> {
  const found = new Set([known])
  for (let first = 1; first < Math.max(...found) + partitionsPerEntity; first += partitionsPerEntity) {
    const probes = Array.from({ length: partitionsPerEntity }, (_, index) => read(startOf(first + index), 1))
    for (const message of (await Promise.all(probes)).flat()) found.add(partitionOf(numberOf(message)))
  }
  return [...found].filter((partition) => partition > 0).sort((a, b) => a - b)
}

/** Oldest first, which is close to the order in which the broker hands them out. */
async function* mergeByAge(partitions: AsyncIterator<ServiceBusReceivedMessage, unknown>[]): Messages {
  const heads = new Map<(typeof partitions)[number], ServiceBusReceivedMessage>()
  const advance = async (partition: (typeof partitions)[number]): Promise<void> => {
    const next = await partition.next()
    if (next.done) heads.delete(partition)
    else heads.set(partition, next.value)
  }
  for (const partition of partitions) await advance(partition)
  while (heads.size > 0) {
    const [partition, message] = [...heads].reduce((oldest, head) =>
      Number(head[1].enqueuedTimeUtc) < Number(oldest[1].enqueuedTimeUtc) ? head : oldest,
    )
    yield message
    await advance(partition)
  }
}

/** Every message of a queue, with one page of each partition in memory. */
export async function* walk(read: ReadPage, firstPageSize = pageSize): Messages {
  const other = yield* walkPartition(read, 0, firstPageSize)
  if (other === undefined) return
  const partitions = await findPartitions(read, other)
  yield* mergeByAge(partitions.map((partition) => walkPartition(read, partition, partitionPageSize)))
}
