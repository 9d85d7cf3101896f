import { createHash } from 'node:crypto'
import { withDeadline, type CallOptions } from '@keelson/core'
import type { FileBody } from './content.js'
import { chunksOf, openSource } from './source.js'

/** The SHA-256 of a body in lower-case hex, as `put` stores it. It uses up a stream. The deadline is one hour. */
export async function computeHash(
  body: FileBody,
  { signal, timeoutMs = 3_600_000 }: CallOptions = {},
): Promise<string> {
  const source = openSource(body)
  try {
    return await withDeadline({ operation: 'Hashing', timeoutMs, signal }, async (signal) => {
      const hash = createHash('sha256')
      for await (const chunk of chunksOf(source, signal, 2 ** 31 - 1)) hash.update(chunk)
      return hash.digest('hex')
    })
  } catch (error) {
    source.cancel()
    throw error
  }
}
