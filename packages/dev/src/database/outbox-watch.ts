import type { Client } from 'pg'

export interface WaitingMessages {
  destination: string
  count: number
}

/** Reads the outbox's tables, which shows what a relay in any process has yet to send. */
export class OutboxWatch {
  readonly #connectionString: string
  #client: Promise<Client> | undefined

  constructor(connectionString: string) {
    this.#connectionString = connectionString
  }

  /** It waits its turn, and so resolves only once no transaction is open. */
  async waiting(): Promise<WaitingMessages[]> {
    const client = await (this.#client ??= this.#connect())
    const { rows: schemas } = await client.query<{ name: string }>(
      `select quote_ident(schemaname) as name from pg_catalog.pg_tables where tablename = 'outbox_format'`,
    )
    if (schemas.length === 0) return []
    const all = schemas.map(({ name }) => `select destination from ${name}.outbox`).join(' union all ')
    const sql = `select destination, count(*)::integer as count from (${all}) waiting group by 1 order by 1`
    return (await client.query<WaitingMessages>(sql)).rows
  }

  async #connect(): Promise<Client> {
    const { default: pg } = await import('pg')
    const client = new pg.Client({ connectionString: this.#connectionString, ssl: false })
    // The connection ends with the database, which fails any query that is waiting.
    client.on('error', () => (this.#client = undefined))
    await client.connect()
    return client
  }
}
