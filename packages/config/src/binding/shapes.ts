import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import { getAnyCase } from '../values/tree.js'
import { librarySchema } from './library-schemas.js'

export interface JsonSchema {
  unit?: unknown
  'x-preprocessed'?: boolean
  $ref?: string
  type?: string | string[]
  const?: unknown
  enum?: unknown[]
  default?: unknown
  anyOf?: Subschema[]
  oneOf?: Subschema[]
  allOf?: Subschema[]
  properties?: Record<string, Subschema>
  required?: string[]
  additionalProperties?: Subschema
  patternProperties?: Record<string, Subschema>
  propertyNames?: Subschema
  prefixItems?: Subschema[]
  items?: Subschema
}
type Subschema = JsonSchema | boolean

/** The alternatives that a schema allows at one place. It is a function because schemas can be recursive. */
export type Shapes = () => readonly Shape[]

/** One alternative, reduced to what binding needs. The schema itself still does all the validating. */
export interface Shape {
  /** A JSON type, with `integer` as `number`, or `any`. */
  type: string
  /** The only values allowed. */
  values?: readonly unknown[]
  properties?: ReadonlyMap<string, Shapes>
  required?: readonly string[]
  /** Whether keys beyond `properties` are refused. */
  strict?: boolean
  /** A tuple's leading items. */
  prefix?: readonly Shapes[]
  /** A list's items, or the values of a free-form map. */
  rest?: Shapes
  /** The unit of a number, from the schema's metadata. */
  unit?: string
  /** Whether a function of the schema's sees the input before this shape applies. */
  isRaw?: boolean
}

const anyShape: readonly Shape[] = [{ type: 'any' }]
export const anything: Shapes = () => anyShape

export function propertyOf(shape: Shape, key: string): Shapes | undefined {
  return shape.properties && getAnyCase(shape.properties, key)
}

function intersect(a: Shape, b: Shape): Shape[] {
  if (a.type === 'any') return [b]
  if (b.type === 'any') return [a]
  if (a.type !== b.type) return []
  return [
    {
      type: a.type,
      values: a.values ?? b.values,
      properties: new Map([...(a.properties ?? []), ...(b.properties ?? [])]),
      required: [...(a.required ?? []), ...(b.required ?? [])],
      strict: a.strict && b.strict,
      prefix: a.prefix ?? b.prefix,
      rest: a.rest ?? b.rest,
      unit: a.unit ?? b.unit,
      isRaw: a.isRaw ?? b.isRaw,
    },
  ]
}

function compile(root: JsonSchema): Shapes {
  const compiled = new Map<JsonSchema, readonly Shape[]>()

  const lazy = (schema: Subschema | undefined): Shapes => {
    if (typeof schema !== 'object') return anything
    return () => {
      let shapes = compiled.get(schema)
      if (shapes) return shapes
      // Ends the recursion of a union that has itself as a member.
      compiled.set(schema, [])
      compiled.set(schema, (shapes = expand(schema)))
      return shapes
    }
  }

  const resolve = (reference: string): Subschema | undefined => {
    let target: unknown = root
    for (const part of reference.split('/').slice(1)) {
      target = (target as Record<string, unknown> | undefined)?.[part.replaceAll('~1', '/').replaceAll('~0', '~')]
    }
    return target as Subschema | undefined
  }

  const objectShape = (schema: JsonSchema): Shape => {
    const { required, additionalProperties } = schema
    const extra = Object.values(schema.patternProperties ?? {})[0] ?? additionalProperties
    const names = lazy(schema.propertyNames)()
    if (names.every(({ values }) => values)) {
      const keys = names.flatMap(({ values = [] }) => values)
      return { type: 'object', properties: new Map(keys.map((key) => [String(key), lazy(extra)])), strict: true }
    }
    const properties = new Map(Object.entries(schema.properties ?? {}).map(([key, value]) => [key, lazy(value)]))
    const freeForm = extra ?? !schema.properties
    return { type: 'object', properties, required, strict: extra === false, rest: freeForm ? lazy(extra) : undefined }
  }

  const ownShapes = (schema: JsonSchema): readonly Shape[] => {
    const values = 'const' in schema ? [schema.const] : schema.enum
    if (values) {
      const typeOf = (value: unknown): string => (value === null ? 'null' : typeof value)
      const types = [...new Set(values.map(typeOf))]
      return types.map((type) => ({ type, values: values.filter((value) => typeOf(value) === type) }))
    }
    return [schema.type ?? 'any'].flat().map((type) => {
      if (type === 'object') return objectShape(schema)
      if (type === 'array') return { type, prefix: schema.prefixItems?.map(lazy), rest: lazy(schema.items) }
      return { type: type === 'integer' ? 'number' : type }
    })
  }

  const expand = (schema: JsonSchema): readonly Shape[] => {
    const parts = (schema.allOf ?? []).map((part) => lazy(part)())
    const union = schema.anyOf ?? schema.oneOf
    if (union) parts.push(union.flatMap((member) => lazy(member)()))
    if (schema.$ref) parts.push(lazy(resolve(schema.$ref))())
    const shapes = parts.reduce(
      (all, part) => all.flatMap((a) => part.flatMap((b) => intersect(a, b))),
      ownShapes(schema),
    )
    const { unit, 'x-preprocessed': isRaw } = schema
    return shapes.map((shape) => ({ ...shape, ...(typeof unit === 'string' && { unit }), ...(isRaw && { isRaw }) }))
  }

  return lazy(root)
}

export interface Description {
  shapes: Shapes
  hasDefault: boolean
  /** Whether the schema could not say what it takes. */
  isOpaque: boolean
}

interface ZodVisit {
  zodSchema: { _zod: { def: { in?: { _zod: { def: { type: string } } } } } }
  jsonSchema: JsonSchema
}

/** Zod describes `z.preprocess` by the schema behind the function, which hides that the function reads the text. */
function markPreprocessed({ zodSchema, jsonSchema }: ZodVisit): void {
  if (zodSchema._zod.def.in?._zod.def.type === 'transform') jsonSchema['x-preprocessed'] = true
}

function inputSchema(schema: StandardSchemaV1): JsonSchema | undefined {
  const { jsonSchema, vendor } = schema['~standard'] as Partial<StandardJSONSchemaV1.Props>
  const libraryOptions = { unrepresentable: 'any', ...(vendor === 'zod' && { override: markPreprocessed }) }
  try {
    return jsonSchema?.input({ target: 'draft-2020-12', libraryOptions })
  } catch {
    // A schema that cannot describe itself still validates the data as it was written.
    return undefined
  }
}

function describer(
  read: (schema: StandardSchemaV1) => JsonSchema | undefined,
): (schema: StandardSchemaV1) => Description {
  const descriptions = new WeakMap<StandardSchemaV1, Description>()
  return (schema) => {
    let description = descriptions.get(schema)
    if (!description) {
      const root = read(schema)
      description = { shapes: compile(root ?? {}), hasDefault: 'default' in (root ?? {}), isOpaque: !root }
      descriptions.set(schema, description)
    }
    return description
  }
}

/** What a schema takes as input, learnt through Standard JSON Schema. */
export const describeSchema = describer(inputSchema)

/** The same for settings, whose variables mean nothing without it. So it also looks into the libraries that it knows. */
export const describeSettings = describer(
  (schema) =>
    inputSchema(schema) ??
    (['zod', 'valibot'].includes(schema['~standard'].vendor) ? librarySchema(schema) : undefined),
)
