import type { StandardSchemaV1 } from '@standard-schema/spec'
import { secretsError } from '../errors.js'
import type { Fields } from './stored-fields.js'

/** Names only the fields at fault, since the messages of some schema libraries quote the value. */
export async function checkFields(path: string, fields: Fields, schema: StandardSchemaV1): Promise<unknown> {
  const refuse = (finding: string): Error =>
    secretsError('SCHEMA_MISMATCH', `The secret ${path} does not fit its schema: ${finding}`)
  let result: StandardSchemaV1.Result<unknown>
  const standard = schema['~standard']
  try {
    result = await standard.validate(fields)
  } catch {
    throw refuse('the schema threw')
  }
  if (!result.issues) return result.value
  const names = result.issues.map(({ path: keys = [] }) =>
    keys.map((key) => String(typeof key === 'object' ? key.key : key)).join('.'),
  )
  throw refuse(`check ${[...new Set(names)].map((name) => name || 'its fields').join(', ')}`)
}
