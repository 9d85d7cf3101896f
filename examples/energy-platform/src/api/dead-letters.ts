import { toMessageView } from '@keelson/messaging/dead-letters'
import { v } from '@keelson/validation'
import { queues } from 'energy-contracts'
import type { Services } from '../services.js'
import type { Routes } from './routes.js'

/** A command is left out: replayed long after it was given, it would surprise everyone. */
const replayable = [queues.telemetry, queues.heartbeats, queues.pricing, queues.configuration].map(({ path }) => path)
const listedPerQueue = 20

@v.model()
class Replay {
  @v.oneOf(replayable) queue!: string
  @v.string.regex(/^\d+$/) sequenceNumber!: string
  @v.optional() @v.bool() dryRun?: boolean
}

export function addDeadLetterRoutes(routes: Routes, { deadLetters }: Services): void {
  routes.add(
    'GET',
    '/api/dead-letters',
    { summary: 'The first dead letters of each queue', needs: 'dead-letters#read' },
    async () => {
      const letters = []
      for (const queue of [...replayable, queues.commands.path]) {
        for await (const letter of deadLetters.list({ entityPath: queue, limit: listedPerQueue })) {
          letters.push({ queue, canReplay: replayable.includes(queue), ...toMessageView(letter) })
        }
      }
      return letters
    },
  )
  routes.add(
    'POST',
    '/api/dead-letters/replay',
    { summary: 'Move one back to its queue', needs: 'dead-letters#write', body: Replay },
    ({ body }) =>
      deadLetters.replay({
        entityPath: body.queue,
        target: body.queue,
        sequenceNumber: body.sequenceNumber,
        dryRun: body.dryRun,
        remove: true,
        // A heartbeat is meant to expire.
        allowExpiry: body.queue === queues.heartbeats.path,
      }),
  )
}
