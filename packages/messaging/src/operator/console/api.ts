import { resolve } from 'node:path'
import * as z from '@keelson/core/zod'
import { hasReason } from '../../model/errors.js'
import type { DeadLetters, EntityCounts, MessageEdit } from '../dead-letters/index.js'
import { toMessageView } from '../dead-letters/message-view.js'
import { splitTypedName } from '../dead-letters/property-text.js'
import { checkQuery, selectionSchema } from '../dead-letters/query.js'
import { countOverTime, countReasons } from './summaries.js'
import { strides, Survey } from './survey.js'

export interface Call {
  signal: AbortSignal
  /** Tells the page how many messages a run has dealt with. */
  progress(this: void, count: number): void
}

export type Action = (input: unknown, call: Call) => Promise<unknown>

const pageSize = 20
const keptSurveys = 4

const search = z.strictObject({
  entityPath: z.string(),
  transfer: z.boolean().optional(),
  messageId: z.string().optional(),
  subject: z.string().optional(),
  sessionId: z.string().optional(),
  bodyContains: z.string().optional(),
  properties: z.record(z.string(), z.string()).optional(),
})
const selection = search.extend({ reason: z.string().optional(), sequenceNumber: z.string().optional() })
const browsing = search.extend({
  reason: z.string().optional(),
  page: z.int().min(0).default(0),
  more: z.boolean().optional(),
})
const run = selection.extend({
  all: z.boolean().optional(),
  dryRun: z.boolean(),
  limit: z.int().optional(),
  to: z.coerce.date().optional(),
})
const purge = run.extend({ archive: z.boolean() })
const pageEdit = z.strictObject({
  body: z.string().optional(),
  properties: z.array(z.tuple([z.string(), z.string().nullable()])),
})
const replay = run.extend({
  target: z.string().optional(),
  toSource: z.boolean().optional(),
  toReplyTo: z.boolean().optional(),
  remove: z.boolean(),
  allowExpiry: z.boolean().optional(),
  allowForwardedSiblings: z.boolean().optional(),
  edit: pageEdit.optional(),
})

function toEdit({ body, properties }: z.output<typeof pageEdit>): MessageEdit {
  const changes = properties.map(([typedName, text]) => {
    const { name, type } = splitTypedName(typedName)
    return text === null ? ([typedName, undefined] as const) : ([name, { text, type }] as const)
  })
  return { body, properties: Object.fromEntries(changes) }
}

/** The page never names a file: a purge is kept in the folder in which the console was started. */
const archivePath = (entityPath: string): string =>
  resolve(`purged-${entityPath.replace(/[^\w.-]/g, '_').slice(0, 200)}.jsonl`)

/** A key without the Manage right cannot count, and can do all the rest. */
async function countNamed(client: DeadLetters, entityPath: string): Promise<Partial<EntityCounts>[]> {
  try {
    return await client.entities({ entityPath })
  } catch (error) {
    if (!hasReason(error, 'UNAUTHORIZED')) throw error
    await client.list({ entityPath, limit: 1 })[Symbol.asyncIterator]().next()
    return [{ entityPath }]
  }
}

/** What the page may ask for, by path. It reads the entities first, so a wrong namespace or key fails here and not in the browser. */
export async function createActions(client: DeadLetters, only: readonly string[]): Promise<Map<string, Action>> {
  const readEntities = async (): Promise<Partial<EntityCounts>[]> =>
    only.length === 0 ? client.entities() : (await Promise.all(only.map((path) => countNamed(client, path)))).flat()
  let entities = await readEntities()
  const surveys = new Map<string, Survey>()

  async function browse(input: unknown, { signal }: Call): Promise<object> {
    const { reason, page: wanted, more, ...filters } = checkQuery(browsing, input)
    const key = JSON.stringify(filters)
    const survey = surveys.get(key) ?? new Survey(client, checkQuery(selectionSchema, filters))
    surveys.delete(key)
    surveys.set(key, survey)
    for (const old of [...surveys.keys()].slice(0, -keptSurveys)) surveys.delete(old)
    try {
      await survey.readUpTo(more ? survey.read + strides.more : strides.first, signal)
    } catch (error) {
      surveys.delete(key)
      throw error
    }
    const { read, isComplete, canReadMore, unseen } = survey
    const rows = survey.rows.filter((row) => reason === undefined || row.reason === reason)
    const pages = Math.max(1, Math.ceil(rows.length / pageSize))
    const page = Math.min(wanted, pages - 1)
    const shown = { count: rows.length, page, pages, rows: rows.slice(page * pageSize, (page + 1) * pageSize) }
    const summaries = { reasons: countReasons(survey.rows), chart: countOverTime(rows) }
    return { read, isComplete, canReadMore, unseen, ...shown, ...summaries }
  }

  async function track<T>(
    { entityPath, dryRun }: z.output<typeof run>,
    { signal, progress }: Call,
    work: (options: { signal: AbortSignal; onResult: () => void }) => Promise<T>,
  ): Promise<T> {
    let count = 0
    try {
      return await work({ signal, onResult: () => progress(++count) })
    } finally {
      if (!dryRun) {
        surveys.clear()
        // The report matters more than a fresh count.
        const [fresh] = await client.entities({ entityPath, timeoutMs: 5_000 }).catch(() => [])
        entities = entities.map((known) => (fresh && known.entityPath === entityPath ? fresh : known))
      }
    }
  }

  return new Map<string, Action>([
    ['/api/entities', async () => ({ namespace: client.namespace, entities })],
    [
      '/api/refresh',
      async () => {
        surveys.clear()
        entities = await readEntities()
        return {}
      },
    ],
    ['/api/browse', browse],
    [
      '/api/show',
      async (input, { signal }) => toMessageView(await client.get({ ...checkQuery(selection, input), signal })),
    ],
    [
      '/api/replay',
      (input, call) => {
        const { edit, ...request } = checkQuery(replay, input)
        return track(request, call, (options) => client.replay({ ...request, ...options, edit: edit && toEdit(edit) }))
      },
    ],
    [
      '/api/purge',
      async (input, call) => {
        const request = checkQuery(purge, input)
        const archive = request.archive ? archivePath(request.entityPath) : undefined
        return {
          ...(await track(request, call, (options) => client.purge({ ...request, ...options, archive }))),
          archive,
        }
      },
    ],
  ])
}
