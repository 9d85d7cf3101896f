import type { JsonSchema } from './shapes.js'

// zod 3, zod/mini and valibot have no Standard JSON Schema. Their schemas are plain data, which says enough for binding.

/** The fields by which the three libraries describe one schema. */
interface Definition {
  type?: unknown
  typeName?: string
  shape?: Record<string, unknown> | (() => Record<string, unknown>)
  entries?: Record<string, unknown>
  effect?: { type: string }
  getter?: (input?: unknown) => unknown
  items?: unknown[]
  options?: unknown[]
  values?: unknown[] | Record<string, unknown>
  [field: string]: unknown
}

function definitionOf(schema: unknown): Definition {
  const { _zod, _def } = (schema ?? {}) as { _zod?: { def: Definition }; _def?: Definition }
  return _zod?.def ?? _def ?? ((schema ?? {}) as Definition)
}

const kindOf = ({ typeName, type }: Definition): string =>
  (typeName?.slice('Zod'.length) ?? String(type)).toLowerCase().replaceAll('_', '')

function objectSchema(definition: Definition): JsonSchema {
  const { shape, entries, catchall, rest = catchall, unknownKeys } = definition
  const members = Object.entries((typeof shape === 'function' ? shape() : shape) ?? entries ?? {})
  const isLoose = kindOf(definition) === 'looseobject' || unknownKeys === 'passthrough'
  const hasRest = rest !== undefined && kindOf(definitionOf(rest)) !== 'never'
  return {
    type: 'object',
    properties: Object.fromEntries(members.map(([key, member]) => [key, deferred(() => member)])),
    additionalProperties: hasRest ? librarySchema(rest) : isLoose || undefined,
  }
}

/** Schemas can be recursive, so a member is described when it is first asked for. */
function deferred(member: () => unknown): JsonSchema {
  return {
    get anyOf() {
      return [librarySchema(member())]
    },
  }
}

/** The JSON Schema of what one of these libraries' schemas takes as input. What it does not know takes anything. */
export function librarySchema(schema: unknown): JsonSchema {
  const definition = definitionOf(schema)
  const { options = [], values, entries, getter } = definition
  const kind = kindOf(definition)
  switch (kind) {
    case 'string':
    case 'number':
    case 'boolean':
    case 'null':
      return { type: kind }
    case 'object':
    case 'strictobject':
    case 'looseobject':
    case 'objectwithrest':
      return objectSchema(definition)
    case 'record':
      return { type: 'object', additionalProperties: librarySchema(definition.valueType ?? definition.value) }
    case 'array':
      return { type: 'array', items: librarySchema(definition.element ?? definition.item ?? definition.type) }
    case 'tuple':
      return { type: 'array', prefixItems: definition.items?.map(librarySchema) }
    case 'literal':
      return { enum: Object.values(values ?? [definition.literal ?? definition.value]) }
    case 'enum':
    case 'nativeenum':
    case 'picklist':
      return { enum: Object.values(values ?? entries ?? options) }
    case 'union':
    case 'discriminatedunion':
    case 'variant':
      return { anyOf: options.map(librarySchema) }
    case 'intersection':
    case 'intersect':
      return { allOf: (definition.options ?? [definition.left, definition.right]).map(librarySchema) }
    case 'lazy':
      // valibot's getter may choose by the input.
      return getter?.length === 0 ? deferred(getter) : {}
    case 'effects':
      return definition.effect?.type === 'preprocess' ? {} : librarySchema(definition.schema)
    case 'branded':
      return librarySchema(definition.type)
    default: {
      const inner = librarySchemaOfWrapper(definition)
      return kind === 'nullable' || kind === 'nullish' ? { anyOf: [inner, { type: 'null' }] } : inner
    }
  }
}

function librarySchemaOfWrapper(definition: Definition): JsonSchema {
  const inner = definition.innerType ?? definition.wrapped ?? definition.in
  if (!inner) return {}
  const hasDefault = 'defaultValue' in definition || definition.default !== undefined
  return { anyOf: [librarySchema(inner)], ...(hasDefault && { default: true }) }
}
