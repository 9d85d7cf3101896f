import type { JsonSchema } from '../declaration/rule-spec.js'

export type Dialect = 'draft-2020-12' | 'draft-07' | 'openapi-3.0'

export const isSameJson = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)

/** A keyword that two rules set differently goes under `allOf`, so that both hold. */
export function merge(fragments: readonly JsonSchema[]): JsonSchema {
  const merged: JsonSchema = {}
  const allOf: JsonSchema[] = []
  for (const [keyword, value] of fragments.flatMap((fragment) => Object.entries(fragment))) {
    if (value === undefined || isSameJson(merged[keyword], value)) continue
    if (keyword in merged) allOf.push({ [keyword]: value })
    else merged[keyword] = value
  }
  return JSON.parse(JSON.stringify(allOf.length > 0 ? { ...merged, allOf } : merged)) as JsonSchema
}

export function inDialect(fragment: JsonSchema, dialect: Dialect): JsonSchema {
  if (dialect !== 'openapi-3.0') return fragment
  if ('exclusiveMinimum' in fragment) return { ...fragment, minimum: 0, exclusiveMinimum: true }
  if ('exclusiveMaximum' in fragment) return { ...fragment, maximum: 0, exclusiveMaximum: true }
  const { examples, ...rest } = fragment
  return Array.isArray(examples) ? { ...rest, example: examples[0] as unknown } : rest
}

export function orNull(schema: JsonSchema, dialect: Dialect): JsonSchema {
  const withNull = { ...schema }
  if (Array.isArray(schema.enum)) withNull.enum = [...(schema.enum as unknown[]), null]
  if (Array.isArray(schema.anyOf)) withNull.anyOf = (schema.anyOf as JsonSchema[]).map((one) => orNull(one, dialect))
  if (dialect === 'openapi-3.0')
    return schema.$ref ? { allOf: [schema], nullable: true } : { ...withNull, nullable: true }
  return schema.type && !schema.allOf && !schema.oneOf
    ? { ...withNull, type: [schema.type, 'null'] }
    : { anyOf: [schema, { type: 'null' }] }
}

/** Before 2020-12, whatever stands beside a `$ref` is ignored. */
export function annotate(schema: JsonSchema, notes: readonly JsonSchema[], dialect: Dialect): JsonSchema {
  const all = merge([inDialect(Object.assign({}, ...notes) as JsonSchema, dialect)])
  if (Object.keys(all).length === 0) return schema
  return schema.$ref && dialect !== 'draft-2020-12' ? { allOf: [schema], ...all } : { ...schema, ...all }
}
