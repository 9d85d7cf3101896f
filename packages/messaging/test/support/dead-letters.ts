import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { deadLetter, queue } from '@keelson/messaging'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { range } from './broker.js'

/** Provisions the entity and fills its dead-letter queue. A message's reason is its `why` property, else `Failed`. */
export async function bury(broker, entity, messages, { alongside = [] } = {}) {
  const bus = broker.bus({ entities: alongside })
  let buried = 0
  const serializer = { contentType: 'any', serialize: (bytes) => bytes, deserialize: (bytes) => bytes }
  const killer = broker.bus({ serializer })
  killer.handle(entity, (_body, { properties }) => (buried++, deadLetter(properties.why ?? 'Failed', 'It failed')), {
    prefetch: 256,
  })
  await Promise.all([bus.start(), killer.start()])
  for (let start = 0; start < messages.length; start += 1_000) {
    await broker.sendRaw(
      entity.topic ?? entity,
      messages.length === 1 ? messages[0] : messages.slice(start, start + 1_000),
    )
  }
  await expect.poll(() => buried).toBe(messages.length)
  await Promise.all([bus.close(), killer.close()])
}

export const numbered = (count, more = (_n) => ({})) =>
  range(count).map((n) => ({ body: n, messageId: `m${n}`, ...more(n) }))
export const bodies = (messages) => messages.map(({ body }) => body)

export async function collect(iterable) {
  const all = []
  for await (const item of iterable) all.push(item)
  return all
}

export function scratchFile(name = 'archive.jsonl') {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-letters-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return join(folder, name)
}

export function useDeadLetters(broker) {
  function open(options = {}) {
    const client = createDeadLetters({ connection: broker.connection, ...options })
    onTestFinished(() => client.close())
    return client
  }
  return {
    open,
    buried: async (messages, settings = {}) => {
      const entity = queue(broker.name(), settings)
      await bury(broker, entity, messages)
      return { entity, entityPath: entity.path, client: open() }
    },
    /** A queue with the management API's own settings. */
    create: async (settings = {}, path = broker.name()) => {
      await broker.manage((admin) => admin.createQueue(path, settings))
      return { path }
    },
    /** Dead-letters what is in a queue, with the bare SDK. */
    kill: async ({ path }, count) => {
      const receiver = broker.sdk.createReceiver(path, { maxAutoLockRenewalDurationInMs: 0 })
      for (let left = count; left > 0;) {
        for (const message of await receiver.receiveMessages(left)) {
          await receiver.deadLetterMessage(message, { deadLetterReason: 'Failed', deadLetterErrorDescription: '' })
          left--
        }
      }
      await receiver.close()
    },
  }
}
