import { checkOptions, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { adminError } from '../errors.js'
import { Connection, connectionShape, loggerSchema, type ConnectionOptions } from '../keycloak/connection.js'
import { exportRealm } from '../keycloak/realm-state.js'
import { adoptRealm } from '../provisioning/provision.js'
import { definitionFromExport, type ImportedRealm } from './from-export.js'

export interface ImportOptions extends ConnectionOptions, CallOptions {
  realm: string
  /** The name that the definition gets. */
  name?: string
  /** Makes the definition the owner of all that it holds. Only the ledger is written. */
  adopt?: boolean
}

const optionsSchema = z.strictObject({
  ...connectionShape,
  realm: z.string().min(1),
  name: z.string().optional(),
  adopt: z.boolean().default(false),
  logger: loggerSchema,
  signal: z.instanceof(AbortSignal).optional(),
  timeoutMs: z.union([z.number().positive(), z.literal(Infinity)]).default(600_000),
})

/** Writes a definition from a live realm. Without `adopt`, it changes nothing there. Default deadline: 10 minutes. */
export async function importRealm(options: ImportOptions): Promise<ImportedRealm> {
  const { realm, name, adopt, ...access } = checkOptions('importRealm', optionsSchema, options)
  const { signal, timeoutMs } = access
  const exported = await new Connection(access, realm).run(
    { operation: 'Importing the realm', signal, timeoutMs },
    exportRealm,
  )
  if (!exported) throw adminError('INVALID_DEFINITION', `Keycloak at ${access.url} has no realm "${realm}"`)
  const imported = definitionFromExport(exported, { name })
  if (adopt) await adoptRealm(imported.definition, access)
  return imported
}
