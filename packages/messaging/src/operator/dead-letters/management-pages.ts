import type { ServiceBusAdministrationClient } from '@azure/service-bus'
import type { CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'

interface Listing<T> {
  byPage(settings: {
    continuationToken?: string
    maxPageSize: number
  }): AsyncIterator<T[] & { continuationToken?: string }, unknown>
}

/** A few at a time: each call costs ten of the namespace's credits, which production needs too. */
const callsInFlight = 8

/** Reads a listing of the management API. The deadline is for each page. */
export async function listAll<T>(
  connection: Connection,
  operation: string,
  { signal, timeoutMs }: CallOptions,
  list: (admin: ServiceBusAdministrationClient, options: { abortSignal: AbortSignal }) => Listing<T>,
): Promise<T[]> {
  const all: T[] = []
  let continuationToken: string | undefined
  do {
    const page = await connection.manage(operation, { signal, timeoutMs }, (admin, abortSignal) =>
      list(admin, { abortSignal }).byPage({ continuationToken, maxPageSize: 100 }).next(),
    )
    if (page.done) break
    all.push(...page.value)
    continuationToken = page.value.continuationToken
  } while (continuationToken)
  return all
}

/** Keeps the order, and starts no more after a failure. */
export async function mapFewAtOnce<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  const waiting = [...items.entries()].reverse()
  const lane = async (): Promise<void> => {
    try {
      for (let next = waiting.pop(); next; next = waiting.pop()) results[next[0]] = await work(next[1])
    } finally {
      waiting.length = 0
    }
  }
  await Promise.all(Array.from({ length: callsInFlight }, lane))
  return results
}
