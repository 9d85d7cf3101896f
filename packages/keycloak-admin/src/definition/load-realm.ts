import { DocumentError, loadDocument } from '@keelson/config'
import type { CallOptions } from '@keelson/core'
import { checkReferences } from './references.js'
import { realmSchema, type RealmDefinition } from './schema.js'
import { substituteVariables, type Environment } from './variables.js'

export interface LoadRealmOptions extends CallOptions {
  /** Default: `process.env`. */
  env?: Environment
  /** Default: `fault`. `keep` leaves `${NAME}` in place, for work that needs no secret, such as evaluating. */
  unsetVariables?: 'fault' | 'keep'
}

/** Reads a YAML or JSON definition. Throws one `DocumentError` that gives the line and column of every fault. */
export async function loadRealm(file: string | URL, options: LoadRealmOptions = {}): Promise<RealmDefinition> {
  const { env = process.env, unsetVariables = 'fault', ...call } = options
  const document = await loadDocument(file, call)
  const { value: written, faults } = document.check(realmSchema)
  if (!written) throw new DocumentError(faults)
  const { value, unset } = substituteVariables(written, env)
  const { data, error } = realmSchema.safeParse(value)
  // Production has no password for the development user, and needs none.
  const needed = unset.filter(({ path }) => unsetVariables === 'fault' && path.join('.') !== 'developmentUser.password')
  for (const { path, message } of [...needed, ...(data ? checkReferences(data) : error.issues)]) {
    faults.push(
      document.fault(
        path.filter((part) => typeof part !== 'symbol'),
        message,
      ),
    )
  }
  if (!data || faults.length > 0) throw new DocumentError(faults)
  return data
}
