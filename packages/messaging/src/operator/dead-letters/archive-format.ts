// An archive is JSON Lines. `amqp` is the message, byte for byte, and `message` shows it to people and to tools such as jq.
import { createHash } from 'node:crypto'
import { describeFieldErrors, KeelsonError, toFieldErrors } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { splitSections } from '../../model/amqp/sections.js'
import { toEntry } from './bulk.js'
import { toMessageView } from './message-view.js'
import type { Peeked } from './peek.js'
import type { Entry } from './replay-copy.js'
import type { Place } from './store.js'

const format = 'keelson.message'
const version = 1

/** Each line starts so, which tells a line that was cut short from another program's. */
export const linePrefix = `{"format":"${format}",`

export const invalidArchive = (message: string): KeelsonError =>
  new KeelsonError(message, { code: 'MESSAGING_INVALID_ARCHIVE', kind: 'invalid' })

const lineSchema = z.looseObject({
  entityPath: z.string(),
  store: z.enum(['dead-letters', 'transfer', 'active']),
  message: z.looseObject({ sequenceNumber: z.string(), messageId: z.string(), enqueuedAt: z.iso.datetime() }),
  amqp: z.string(),
  checksum: z.string(),
})

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Of the values, so that a tool may change the spacing and the order of keys. */
function checksumOf(record: unknown): string {
  const sorted = (_key: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
  return createHash('sha256').update(JSON.stringify(record, sorted)).digest('hex').slice(0, 32)
}

export function formatLine(namespace: string, place: Place, letter: Peeked): string {
  const { entityPath, store, encoded } = toEntry(place, letter)
  const message = toMessageView(letter.message)
  const record = { format, version, namespace, entityPath, store, message, amqp: encoded.toString('base64') }
  return `${JSON.stringify({ ...record, checksum: checksumOf(record) })}\n`
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

export const isArchiveRecord = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && value.format === format

export function parseLine(line: string): Entry {
  const record = parseJson(line)
  if (record === undefined && line.startsWith(linePrefix)) throw invalidArchive('it is cut short or damaged')
  if (!isArchiveRecord(record))
    throw invalidArchive('it is not one message as dlq export writes it, in UTF-8 on one line')
  if (record.version !== version)
    throw invalidArchive(`it has version ${JSON.stringify(record.version)}, and this Keelson reads version ${version}`)
  const { data, error } = lineSchema.safeParse(record)
  if (error) throw invalidArchive(describeFieldErrors(toFieldErrors(error.issues, '.')))
  if (checksumOf({ ...record, checksum: undefined }) !== data.checksum)
    throw invalidArchive('it was changed after it was written. To change a message, edit it as you replay it')
  const encoded = Buffer.from(data.amqp, 'base64')
  splitSections(encoded)
  const { sequenceNumber, messageId, enqueuedAt } = data.message
  const { entityPath, store } = data
  return { entityPath, store, sequenceNumber, messageId, enqueuedAt: new Date(enqueuedAt), encoded }
}
