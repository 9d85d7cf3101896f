import type { DeadLetters, ListedMessage } from '../dead-letters/index.js'
import { isSelected, type CheckedSelection } from '../dead-letters/query.js'

export interface Row {
  sequenceNumber: string
  messageId: string
  enqueuedAt: number
  reason: string
  subject?: string
  description?: string
  state?: string
}

/** How many messages one click reads. Each costs one of the namespace's credits, which production needs too. */
export const strides = { first: 1_000, more: 10_000 }
const mostRows = 200_000

// Through a buffer, because a slice of a string keeps the whole of a long stack trace alive.
const clip = (text?: string): string | undefined => text && Buffer.from(text.slice(0, 120)).toString()

/** What has been read so far of one search in one dead-letter queue. Paging and choosing a reason cost the broker nothing. */
export class Survey {
  readonly rows: Row[] = []
  read = 0
  isComplete = false
  unseen = 0
  readonly #search: CheckedSelection
  readonly #messages: AsyncIterator<ListedMessage>
  #turn = Promise.resolve()

  constructor(client: DeadLetters, search: CheckedSelection) {
    const { entityPath, transfer } = search
    const onUnseen = (count: number): void => void (this.unseen = count)
    this.#search = search
    this.#messages = client.list({ entityPath, transfer, onUnseen })[Symbol.asyncIterator]()
  }

  get canReadMore(): boolean {
    return !this.isComplete && this.rows.length < mostRows
  }

  /** After a failure it stays failed, since what follows would look like the end. */
  readUpTo(count: number, signal: AbortSignal): Promise<void> {
    return (this.#turn = this.#turn.then(async () => {
      while (this.canReadMore && this.read < count && !signal.aborted) {
        const next = await this.#messages.next()
        if (next.done) this.isComplete = true
        else this.#add(next.value)
      }
    }))
  }

  #add(message: ListedMessage): void {
    this.read++
    if (!isSelected(message, this.#search)) return
    const { sequenceNumber, messageId, state, deadLetterReason: reason = '' } = message
    const [subject, description] = [clip(message.subject), clip(message.deadLetterDescription)]
    this.rows.push({ sequenceNumber, messageId, enqueuedAt: +message.enqueuedAt, reason, subject, description, state })
  }
}
