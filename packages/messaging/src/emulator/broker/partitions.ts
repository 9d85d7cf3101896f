import { createHash } from 'node:crypto'
import type { Content } from '../message/content.js'
import type { StoredMessage } from '../message/stored-message.js'
import { Refusal } from '../refusal.js'
import type { SequenceList } from './sequence-list.js'

export const partitionCount = 16

/** High enough that every sequence number passes 2^53. An entity without partitions has only partition 0. */
const firstPartition = 51
const counterBits = 48n

export const partitionOf = (sequenceNumber: bigint): number => Number(sequenceNumber >> counterBits)
export const startOfPartition = (partition: number): bigint => BigInt(partition) << counterBits

function keyOf({ sessionId, partitionKey, messageId }: Content, detectsDuplicates: boolean): string | undefined {
  return sessionId ?? partitionKey ?? (detectsDuplicates ? messageId : undefined)
}

/** Refuses what a partitioned entity cannot place. The messages of a batch must all belong to one partition key. */
export function checkPartitionKeys(batch: readonly Content[], detectsDuplicates: boolean): void {
  for (const { sessionId, partitionKey, hasBrokerId } of batch) {
    if (sessionId !== undefined && partitionKey !== undefined && sessionId !== partitionKey) {
      throw new Refusal('not-allowed', `The PartitionKey '${partitionKey}' must equal the SessionId '${sessionId}'.`)
    }
    if (detectsDuplicates && hasBrokerId && (sessionId ?? partitionKey) === undefined) {
      throw new Refusal(
        'not-allowed',
        'Message to a partitioned entity with duplicate detection enabled must have either PartitionKey or MessageId.',
      )
    }
  }
  if (new Set(batch.map((content) => keyOf(content, detectsDuplicates))).size <= 1) return
  throw new Refusal(
    'not-allowed',
    'Batching brokered messages with distinct SessionId, PartitionKey, or MessageId is not supported for an entity with partitioning and duplicate detection enabled.',
  )
}

/** A key always gives the same partition. Without one, `turn` goes round them. */
export function choosePartition(content: Content, detectsDuplicates: boolean, turn: number): number {
  const key = keyOf(content, detectsDuplicates)
  const index = key === undefined ? turn : createHash('sha256').update(key).digest().readUInt8(0)
  return firstPartition + (index % partitionCount)
}

/**
 * Answers from one partition: the one that `from` names if it has more, or else the later one with the oldest message.
 * So a reader that only continues from its last number can miss whole partitions, as on Azure.
 */
export function peekPartition(
  messages: SequenceList<StoredMessage, bigint>,
  from: bigint,
  count: number,
): StoredMessage[] {
  const firstFrom = (number: bigint): StoredMessage | undefined => messages.slice(number, 1)[0]
  const nextPartition = ({ sequenceNumber }: StoredMessage): bigint => startOfPartition(partitionOf(sequenceNumber) + 1)
  let first = firstFrom(from)
  if (!first) return []
  if (partitionOf(first.sequenceNumber) !== partitionOf(from)) {
    for (let other = firstFrom(nextPartition(first)); other; other = firstFrom(nextPartition(other))) {
      if (other.arrival < first.arrival) first = other
    }
  }
  const end = nextPartition(first)
  return messages.slice(first.sequenceNumber, count).filter(({ sequenceNumber }) => sequenceNumber < end)
}
