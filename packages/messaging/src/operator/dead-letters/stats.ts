import type { ReceivedMessage } from '../../model/messages/received-message.js'

/** How many dead letters have one reason, and the times of the oldest and the newest. */
export interface ReasonStats {
  /** `''` for messages that have no reason. */
  reason: string
  count: number
  oldest: Date
  newest: Date
}

/** The largest group comes first. */
export async function groupByReason(letters: AsyncIterable<ReceivedMessage>): Promise<ReasonStats[]> {
  const groups = new Map<string, ReasonStats>()
  for await (const { deadLetterReason: reason = '', enqueuedAt } of letters) {
    const group = groups.get(reason) ?? { reason, count: 0, oldest: enqueuedAt, newest: enqueuedAt }
    group.count++
    if (enqueuedAt < group.oldest) group.oldest = enqueuedAt
    if (enqueuedAt > group.newest) group.newest = enqueuedAt
    groups.set(reason, group)
  }
  return [...groups.values()].sort((a, b) => b.count - a.count)
}
