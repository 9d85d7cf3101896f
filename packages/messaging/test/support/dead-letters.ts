import { expect } from 'vitest'
import { deadLetter } from '@keelson/messaging'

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
