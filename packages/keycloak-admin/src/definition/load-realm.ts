import type { ModelFault } from '@keelson/auth-keycloak/authorization'
import { DocumentError, loadDocument, parseDocument } from '@keelson/config'
import type { CallOptions } from '@keelson/core'
import * as z from 'zod'
import { noteDefaults } from './defaults.js'
import { checkReferences } from './references.js'
import { realmSchema, type RealmDefinition } from './schema.js'
import { substituteVariables, type Environment } from './variables.js'

export interface LoadRealmOptions extends CallOptions {
  /** Default: `process.env`. */
  env?: Environment
  /** Default: `fault`. `keep` leaves `${NAME}` in place, for work that needs no secret, such as evaluating. */
  unsetVariables?: 'fault' | 'keep'
}

/** Turns the text that variables gave into the numbers, flags and words that the schema asks for. */
function convert(data: unknown): unknown {
  let converted = data
  const observed = z.preprocess((value) => (converted = value), realmSchema)
  parseDocument(JSON.stringify(data ?? null), { format: 'json' }).check(observed)
  return converted
}

/** A number, flag or choice cannot hold `${NAME}`, so one whose variable is unset counts as left out. */
function dropUnfit(data: unknown, unset: readonly ModelFault[]): void {
  for (const issue of realmSchema.safeParse(data).error?.issues ?? []) {
    const { path } = unset.find((fault) => fault.path.join('.') === issue.path.join('.')) ?? {}
    if (!path || !['invalid_type', 'invalid_value'].includes(issue.code)) continue
    const holder = path.slice(0, -1).reduce((value, key) => Reflect.get(value as object, key) as unknown, data)
    Reflect.deleteProperty(holder as object, path.at(-1) ?? '')
  }
}

/** Reads a YAML or JSON definition. Throws one `DocumentError` that gives the line and column of every fault. */
export async function loadRealm(file: string | URL, options: LoadRealmOptions = {}): Promise<RealmDefinition> {
  const { env = process.env, unsetVariables = 'fault', ...call } = options
  const document = await loadDocument(file, call)
  let written: unknown
  let unset: ModelFault[] = []
  const replaceVariables = (data: unknown): unknown => {
    const replaced = substituteVariables(data, env)
    unset = replaced.unset
    written = convert(replaced.value)
    dropUnfit(written, unset)
    return written
  }
  const { value, faults } = document.check(z.preprocess(replaceVariables, realmSchema))
  // Production has no password for the development user, and needs none.
  const needed = unset.filter(({ path }) => unsetVariables === 'fault' && path.join('.') !== 'developmentUser.password')
  for (const { path, message } of [...needed, ...(value ? checkReferences(value) : [])]) {
    faults.push(document.fault(path, message))
  }
  if (!value || faults.length > 0) throw new DocumentError(faults)
  return noteDefaults(value, written)
}
