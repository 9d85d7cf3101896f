import type { Class, JsonSchema } from '../declaration/rule-spec.js'
import { requirePlan } from '../engine/plan.js'
import { misuse } from '../errors.js'
import { checkOptionNames, invalidOptions } from '../options.js'
import { Writer, type WriterOptions } from './writer.js'

/** The dialect of JSON Schema to write, and whether it describes the data before or after parsing. */
export interface JsonSchemaOptions {
  /** Default `draft-2020-12`, which OpenAPI 3.1 uses. */
  target?: 'draft-2020-12' | 'draft-07' | 'openapi-3.0'
  rejectUnknown?: boolean
  /** What a model takes, which is the default, or what it gives: defaults are then present, and dates have a time. */
  side?: 'input' | 'output'
}

function readOptions(options: JsonSchemaOptions): Omit<WriterOptions, 'base' | 'namesAll'> {
  checkOptionNames('a JSON Schema', options, ['target', 'rejectUnknown', 'side'])
  const { target: dialect = 'draft-2020-12', side = 'input', rejectUnknown = false } = options
  if (!['draft-2020-12', 'draft-07', 'openapi-3.0'].includes(dialect))
    throw misuse('INVALID_RULE', `The JSON Schema target "${dialect}" is not draft-2020-12, draft-07 or openapi-3.0`)
  if (!['input', 'output'].includes(side)) throw invalidOptions(`The side "${side}" is not input or output`)
  return { dialect, side, rejectUnknown }
}

/**
 * A schema that stands alone, with nested classes written in place. What JSON Schema cannot say is left out:
 * expressions, custom and conditional rules, transforms, and the bounds of dates.
 */
export function toJsonSchema(target: Class, options: JsonSchemaOptions = {}): JsonSchema {
  const read = readOptions(options)
  const section = read.dialect === 'draft-2020-12' ? '$defs' : 'definitions'
  const writer = new Writer({ ...read, base: `#/${section}/`, namesAll: false })
  const schema = writer.root(requirePlan(target))
  if (Object.keys(writer.definitions).length === 0) return schema
  return { ...(JSON.parse(JSON.stringify(schema)) as JsonSchema), [section]: writer.definitions }
}

/** The `components.schemas` of an OpenAPI document: these classes and all that they hold, each under its name. */
export function toOpenApiSchemas(
  targets: readonly Class[],
  options: JsonSchemaOptions = {},
): Record<string, JsonSchema> {
  const writer = new Writer({ ...readOptions(options), base: '#/components/schemas/', namesAll: true })
  for (const target of targets) writer.object(requirePlan(target))
  return writer.definitions
}
