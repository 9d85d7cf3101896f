import { EventEmitter, once } from 'node:events'
import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import { toMessageView } from '../dead-letters/message-view.js'
import type { ListedMessage } from '../dead-letters/index.js'

/** Waits for a slow reader, so that a long listing does not pile up in memory. */
async function write({ stdout, signal }: CliContext, text: string): Promise<void> {
  if (stdout.write(text) === false && stdout instanceof EventEmitter) await once(stdout, 'drain', { signal })
}

async function printJsonArray(context: CliContext, messages: AsyncIterable<ListedMessage>): Promise<void> {
  let count = 0
  for await (const message of messages)
    await write(context, `${count++ === 0 ? '[' : ','}\n${printable(JSON.stringify(toMessageView(message)))}`)
  context.stdout.write(count === 0 ? '[]\n' : '\n]\n')
}

const clip = (text = ''): string => (text.length > 80 ? `${text.slice(0, 79)}…` : text)

/** Rows print as they arrive, so the columns have fixed widths. */
export async function printList(
  context: CliContext,
  messages: AsyncIterable<ListedMessage>,
  { json, dead }: { json?: boolean; dead: boolean },
): Promise<void> {
  if (json) return printJsonArray(context, messages)
  const widths = [8, 24, 39, 24]
  const line = (cells: string[]): string =>
    `${cells
      .map((cell, column) => printable(cell).padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd()}\n`
  let count = 0
  for await (const message of messages) {
    if (count++ === 0)
      await write(
        context,
        line(['SEQUENCE', 'ENQUEUED', 'MESSAGE ID', ...(dead ? ['REASON', 'DESCRIPTION'] : ['SUBJECT', 'SESSION'])]),
      )
    const details = dead
      ? [message.deadLetterReason, message.deadLetterDescription]
      : [message.subject, message.sessionId]
    const notes = [message.state, message.deadLetterSource && `died in ${message.deadLetterSource}`].filter(Boolean)
    if (notes.length > 0) details.push(`(${notes.join(', ')})`)
    await write(
      context,
      line([message.sequenceNumber, message.enqueuedAt.toISOString(), message.messageId, ...details.map(clip)]),
    )
  }
  context.stderr.write(`${count} ${dead ? 'dead letter' : 'message'}${count === 1 ? '' : 's'}\n`)
}

const show = (value: unknown): string =>
  typeof value === 'string' ? value : value instanceof Date ? value.toISOString() : JSON.stringify(value)

export function printMessage({ stdout }: CliContext, message: ListedMessage, json?: boolean): void {
  const view = toMessageView(message)
  if (json) return void stdout.write(formatJson(view))
  const { body, properties, ...headers } = view
  const rows = (values: object): string[][] =>
    Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [[name, show(value)]]))
  stdout.write(
    `${formatTable(['HEADER', 'VALUE'], rows(headers))}\n${formatTable(['PROPERTY', 'VALUE'], rows(properties))}\n`,
  )
  stdout.write(`${printable(body.replaceAll('\r\n', '\n'), { multiline: true })}\n`)
}
