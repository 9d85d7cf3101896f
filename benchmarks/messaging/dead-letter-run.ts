// Lists, replays and purges a dead-letter queue, and prints the seconds that it took and the most heap that stayed in use.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createDeadLetters } from '@keelson/messaging/dead-letters'

const [connection = '', entityPath = '', target, total] = process.argv.slice(2)
const client = createDeadLetters({ connection })
let [count, heapMiB, pausedMs] = [0, 0, 0]

function sample(): void {
  if (++count % 5_000 !== 0) return
  const before = performance.now()
  globalThis.gc?.()
  heapMiB = Math.max(heapMiB, process.memoryUsage().heapUsed / 2 ** 20)
  pausedMs += performance.now() - before
}

const folder = await mkdtemp(join(tmpdir(), 'keelson-bench-'))
const started = performance.now()
for await (const letter of client.list({ entityPath })) if (letter.bytes.length > 0) sample()
const every = { entityPath, all: true, onResult: sample }
const { removed } = await client.replay({ ...every, target, remove: true, limit: Number(total) / 2 })
const { purged } = await client.purge({ ...every, archive: join(folder, 'archive.jsonl') })
console.log(
  JSON.stringify({ handled: removed + purged, heapMiB, seconds: (performance.now() - started - pausedMs) / 1000 }),
)
await client.close()
await rm(folder, { recursive: true })
