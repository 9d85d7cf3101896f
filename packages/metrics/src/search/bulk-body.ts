import { createHash } from 'node:crypto'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { FrameHeader } from '../frames/frame.js'
import { checkHeader } from '../frames/header.js'
import { searchEngines, type SearchEngine } from './templates.js'

/** The index that frames go to, and the engine that holds it. */
export interface BulkOptions {
  /** The data stream, such as `telemetry-main`. */
  index: string
  engine: SearchEngine
}

const bulkOptions = z.strictObject({ index: z.string().min(1), engine: z.enum(searchEngines) })

/** A stored format: with another, a frame that is sent again would be stored again. */
function documentId({ timestamp, gatewayId, asset }: FrameHeader): string {
  const identity = JSON.stringify([gatewayId, asset.id, timestamp])
  return createHash('sha256').update(identity).digest().subarray(0, 18).toString('base64url')
}

/**
 * The body of `POST /_bulk`, to send as `application/x-ndjson`. A frame that the index holds already is answered with 409
 * and not stored again. It is empty for no frames, which a server refuses.
 */
export function toBulkBody<Shape extends FrameHeader>(frames: Iterable<Shape>, options: BulkOptions): string {
  const { index, engine } = checkOptions('toBulkBody', bulkOptions, options)
  let body = ''
  for (const frame of frames) {
    const header = checkHeader(frame)
    // A time-series index takes no id: it derives one from the same three fields.
    const create = engine === 'opensearch' ? { _index: index, _id: documentId(header) } : { _index: index }
    const { timestamp, ...fields } = { ...frame, ...header }
    body += `${JSON.stringify({ create })}\n${JSON.stringify({ '@timestamp': timestamp, ...fields })}\n`
  }
  return body
}
