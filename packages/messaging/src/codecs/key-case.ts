import type { Schema } from '../model/entities/entities.js'

/** The parts of a JSON Schema that say which keys are members, and which are data. */
interface Shape {
  $ref?: string
  properties?: Record<string, Shape>
  additionalProperties?: Shape | boolean
  patternProperties?: Record<string, Shape>
  items?: Shape | boolean
  prefixItems?: Shape[]
  anyOf?: Shape[]
  oneOf?: Shape[]
  allOf?: Shape[]
}

interface Convertible {
  jsonSchema?: { input(options: object): Shape }
}

export type Direction = 'toPascal' | 'toCamel'

const shapes = new WeakMap<Schema, Shape | undefined>()

function shapeOf(schema: Schema): Shape | undefined {
  if (shapes.has(schema)) return shapes.get(schema)
  let shape: Shape | undefined
  try {
    const { jsonSchema } = schema['~standard'] as Convertible
    shape = jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } })
  } catch {
    // A schema that cannot describe itself is treated as none.
  }
  shapes.set(schema, shape)
  return shape
}

/** Every shape that a value may have to fit, with references followed and unions opened. */
function alternatives(given: readonly unknown[], root: Shape): Shape[] {
  const found = new Set<Shape>()
  const visit = (candidate: unknown): void => {
    if (typeof candidate !== 'object' || candidate === null || found.has(candidate)) return
    const shape: Shape = candidate
    found.add(shape)
    const steps = shape.$ref?.split('/').slice(1)
    if (steps) visit(steps.reduce<unknown>((node, step) => (node as Record<string, unknown> | undefined)?.[step], root))
    for (const branches of [shape.anyOf, shape.oneOf, shape.allOf]) branches?.forEach(visit)
  }
  given.forEach(visit)
  return [...found]
}

const toPascal = (key: string): string => key.charAt(0).toUpperCase() + key.slice(1)

/** As System.Text.Json does it: `ID` becomes `id`, and `URLValue` becomes `urlValue`. */
const toCamel = (key: string): string =>
  key.replace(/^\p{Lu}(?:\p{Lu}(?!\p{Ll}))*/u, (capitals) => capitals.toLowerCase())

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !('toJSON' in value && typeof value.toJSON === 'function')

function rebuild(value: object, change: (key: string, item: unknown) => [string, unknown]): object {
  const entries = Object.entries(value).map(([key, item]) => change(key, item))
  const rebuilt = Object.fromEntries(entries)
  if (Object.keys(rebuilt).length < entries.length)
    throw new RangeError(`Two keys differ only in letter case, among ${Object.keys(value).slice(0, 20).join(', ')}`)
  return rebuilt
}

function byShape(value: unknown, given: readonly unknown[], root: Shape, direction: Direction): unknown {
  if (typeof value !== 'object' || value === null) return value
  const options = alternatives(given, root)
  if (options.length === 0) return value
  if (Array.isArray(value))
    return value.map((item, index) =>
      byShape(
        item,
        options.map(({ prefixItems, items }) => prefixItems?.[index] ?? items),
        root,
        direction,
      ),
    )
  if (!isRecord(value)) return value
  const members = options.flatMap(({ properties }) => Object.entries(properties ?? {}))
  const others = options.flatMap((shape) => [
    shape.additionalProperties,
    ...Object.values(shape.patternProperties ?? {}),
  ])
  return rebuild(value, (key, item) => {
    const lower = key.toLowerCase()
    const [name] =
      members.find(([each]) => each === key) ?? members.find(([each]) => each.toLowerCase() === lower) ?? []
    if (name === undefined) return [key, byShape(item, others, root, direction)]
    const own = members.filter(([each]) => each === name).map(([, shape]) => shape)
    return [direction === 'toPascal' ? toPascal(name) : name, byShape(item, own, root, direction)]
  })
}

function blindly(value: unknown, rename: (key: string) => string, dictionaries: Set<string>, keep = false): unknown {
  if (Array.isArray(value)) return value.map((item) => blindly(item, rename, dictionaries, keep))
  if (!isRecord(value)) return value
  return rebuild(value, (key, item) => [
    keep ? key : rename(key),
    blindly(item, rename, dictionaries, !keep && dictionaries.has(key.toLowerCase())),
  ])
}

/**
 * Changes the case of members' names. The keys of a dictionary are data, and stay. A schema that can describe itself as
 * JSON Schema says which is which; without one, every key is a member's but those under the `dictionaries`.
 */
export function changeKeyCase(
  value: unknown,
  direction: Direction,
  schema: Schema | undefined,
  dictionaries: readonly string[],
): unknown {
  const shape = schema && shapeOf(schema)
  if (shape) return byShape(value, [shape], shape, direction)
  const names = new Set(dictionaries.map((name) => name.toLowerCase()))
  return blindly(value, direction === 'toPascal' ? toPascal : toCamel, names)
}
