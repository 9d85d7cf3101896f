import { createHash } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import type { Chunks } from './exchange.js'

export interface Payload {
  length: number
  /** For the signature. */
  hash: string
  /** In base64. More stores check Content-MD5 than any newer checksum, and Object Lock demands one. */
  md5: string
  /** Called for each try. */
  chunks(): Chunks
}

export function textPayload(text: string): Payload {
  const bytes = Buffer.from(text)
  return {
    length: bytes.length,
    hash: createHash('sha256').update(bytes).digest('hex'),
    md5: createHash('md5').update(bytes).digest('base64'),
    chunks: () => [bytes],
  }
}

const bytesPerTurn = 2 ** 21

export async function md5Of(chunks: Chunks, signal: AbortSignal): Promise<string> {
  const md5 = createHash('md5')
  let inThisTurn = 0
  for await (const chunk of chunks) {
    md5.update(chunk)
    if ((inThisTurn += chunk.length) < bytesPerTurn) continue
    inThisTurn = 0
    await setImmediate()
    signal.throwIfAborted()
  }
  return md5.digest('base64')
}
