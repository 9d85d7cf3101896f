import { describeFieldErrors, toFieldErrors, type KeelsonError } from '@keelson/core'
import { adminError } from '../errors.js'
import { noteDefaults } from './defaults.js'
import { checkReferences } from './references.js'
import { realmSchema, type RealmDefinition, type RealmDefinitionInput } from './schema.js'

export const invalidDefinition = (faults: Parameters<typeof toFieldErrors>[0]): KeelsonError =>
  adminError('INVALID_DEFINITION', `Invalid realm definition: ${describeFieldErrors(toFieldErrors(faults, '.'))}`)

/** Fills in the defaults and checks shape and references. Throws `KEYCLOAK_ADMIN_INVALID_DEFINITION` with every fault. */
export function defineRealm(input: RealmDefinitionInput): RealmDefinition {
  const { data, error } = realmSchema.safeParse(input)
  const faults = data ? checkReferences(data) : error.issues
  if (data && faults.length === 0) return noteDefaults(data, input)
  throw invalidDefinition(faults)
}
