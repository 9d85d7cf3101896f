// Lists and replays a dead-letter queue, and prints the seconds that it took and the most heap that stayed in use.
import { createDeadLetters } from '@keelson/messaging/dead-letters'

const [connection = '', entityPath = '', target] = process.argv.slice(2)
const client = createDeadLetters({ connection })
let [count, heapMiB, pausedMs] = [0, 0, 0]

function sample(): void {
  if (++count % 5_000 !== 0) return
  const before = performance.now()
  globalThis.gc?.()
  heapMiB = Math.max(heapMiB, process.memoryUsage().heapUsed / 2 ** 20)
  pausedMs += performance.now() - before
}

const started = performance.now()
for await (const letter of client.list({ entityPath })) if (letter.bytes.length > 0) sample()
const { replayed } = await client.replay({ entityPath, target, all: true, remove: true, onResult: sample })
console.log(JSON.stringify({ replayed, heapMiB, seconds: (performance.now() - started - pausedMs) / 1000 }))
await client.close()
