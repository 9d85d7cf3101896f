import type { Logger } from '@keelson/core'
import type { TracedFrame } from '../client/options.js'
import type { Framing } from './request.js'

/** Shows a listener a copy of all that passes. Its failure does not touch the line. */
export function traced(framing: Framing, onFrame: (frame: TracedFrame) => void, logger: Logger): Framing {
  const show = (direction: TracedFrame['direction'], bytes: Buffer): Buffer => {
    try {
      onFrame({ direction, bytes: Buffer.from(bytes) })
    } catch (err) {
      logger.error({ err }, 'The onFrame listener of a Modbus client threw')
    }
    return bytes
  }
  return {
    wrap: (request) => show('sent', framing.wrap(request)),
    take: (chunk, awaited) => framing.take(show('received', chunk), awaited),
    reset: () => framing.reset(),
  }
}
