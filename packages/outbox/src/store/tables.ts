import * as z from '@keelson/core/zod'

export const schemaName = z
  .string()
  .regex(/^(?!pg_)[a-z_][a-z0-9_]{0,62}$/, 'must be up to 63 lower-case letters, digits and _, and not start with pg_')
  .default('keelson')

/** The names as SQL writes them. */
export type Tables = Readonly<Record<'schema' | 'outbox' | 'parked' | 'leases' | 'inbox' | 'format', string>>

/** The name must have passed {@link schemaName}. */
export function tablesIn(name: string): Tables {
  const schema = `"${name}"`
  return {
    schema,
    outbox: `${schema}.outbox`,
    parked: `${schema}.outbox_parked`,
    leases: `${schema}.outbox_leases`,
    inbox: `${schema}.outbox_inbox`,
    format: `${schema}.outbox_format`,
  }
}

/** The columns that a waiting and a parked message share. */
export const messageColumns = 'destination, message_id, session_id, format, bytes'
