import * as z from 'zod'
import type { DeadLetters } from '../dead-letters/index.js'
import { toMessageView } from '../dead-letters/message-view.js'
import { checkQuery } from '../dead-letters/query.js'

type Action = (client: DeadLetters, input: unknown, signal: AbortSignal) => Promise<unknown>

const listed = 200

const selection = z.strictObject({
  entityPath: z.string(),
  reason: z.string().optional(),
  sequenceNumber: z.string().optional(),
})
const replay = selection.extend({ target: z.string().optional(), dryRun: z.boolean(), remove: z.boolean() })

/** What the page may ask for, by path. */
export const actions = new Map<string, Action>([
  ['/api/entities', (client, _input, signal) => client.entities({ signal })],
  ['/api/stats', (client, input, signal) => client.stats({ ...checkQuery(selection, input), signal })],
  [
    '/api/list',
    async (client, input, signal) => {
      const rows = []
      for await (const message of client.list({ ...checkQuery(selection, input), limit: listed, signal })) {
        const { sequenceNumber, messageId, enqueuedAt, deadLetterDescription } = message
        rows.push({ sequenceNumber, messageId, enqueuedAt, deadLetterDescription })
      }
      return rows
    },
  ],
  [
    '/api/show',
    async (client, input, signal) => toMessageView(await client.get({ ...checkQuery(selection, input), signal })),
  ],
  ['/api/replay', (client, input, signal) => client.replay({ ...checkQuery(replay, input), signal })],
])
