import { nearestName } from '@keelson/core'
import { getAnyCase, isBranch, sameName, setOwn, textOf, toPlain } from '../values/tree.js'
import type { DataPath, Scalar, Tree } from '../values/tree.js'
import { allowedValues, readScalar, type EnumCase } from './scalars.js'
import { anything, propertyOf, type Shape } from './shapes.js'

export interface Problem {
  path: DataPath
  message: string
  part?: 'key'
  /** Whether the message is this package's wording, which quotes no setting, and not the schema's. */
  isOurs?: boolean
}

export interface ConformOptions {
  enumCase?: EnumCase
  /** Whether a message may repeat a value that is not among the allowed ones. */
  quoteValues?: boolean
}

const listedValues = 12

/** `1,500` is one and a half in some countries and fifteen hundred in others. */
const groupedNumber = /^[+-]?\d{1,20}([.,'_\s]\d{1,20}){1,8}$/

export function pathKey(path: DataPath): string {
  return path.map(String).join('\0')
}

function suggest(name: string, known: Iterable<string>): string | undefined {
  const nearest = nearestName(name, known)
  return nearest === undefined ? undefined : `did you mean "${nearest}"?`
}

function listChoices(values: readonly unknown[]): string {
  const listed = values.slice(0, listedValues).map((value) => JSON.stringify(value))
  if (values.length > listedValues) listed.push(`${values.length - listedValues} more`)
  return `expected ${values.length > 1 ? 'one of ' : ''}${listed.join(', ')}`
}

/** How well a map's keys fit one member of a union. */
function fit(map: Map<string, Tree>, shape: Shape): number {
  let score = 0
  for (const [key, child] of map) {
    const shapes = propertyOf(shape, key)?.()
    if (shapes) score += isBranch(child) || readScalar(child, shapes) !== undefined ? 2 : 0
    else if (shape.rest) score += 1
  }
  return score - 4 * (shape.required ?? []).filter((name) => getAnyCase(map, name) === undefined).length
}

/** Rewrites data into the spelling and the types that a schema asks for, and notes what the schema does not know. */
export class Conformer {
  readonly problems: Problem[] = []
  /** Unknown keys that the schema itself would let pass. */
  readonly strayKeys: Problem[] = []
  /** Better words for a path, used only if the schema does refuse the value there. */
  readonly hints = new Map<string, string>()
  readonly #options: ConformOptions

  constructor(options: ConformOptions) {
    this.#options = options
  }

  conform(tree: Tree, shapes: readonly Shape[], path: DataPath): unknown {
    if (!isBranch(tree)) return this.#scalar(tree, shapes, path)
    if (tree instanceof Map) {
      const shape = this.#chooseObject(tree, shapes, path)
      return shape ? this.#object(tree, shape, path) : toPlain(tree)
    }
    const lists = shapes.filter(({ type }) => type === 'array')
    return tree.map((item, index) => {
      const itemShapes = lists.flatMap(({ prefix, rest = anything }) => (prefix?.[index] ?? rest)())
      return this.conform(item, lists.length > 0 ? itemShapes : anything(), [...path, index])
    })
  }

  #scalar(scalar: Scalar, shapes: readonly Shape[], path: DataPath): unknown {
    const value = readScalar(scalar, shapes, this.#options.enumCase)
    if (value !== undefined) return value
    // A key with nothing after it counts as not set, so that its default applies.
    if (scalar === null) return undefined
    if (shapes.length > 0 && shapes.every(({ type, values }) => values ?? type === 'null')) {
      const values = allowedValues(shapes)
      const text = textOf(scalar)
      const subject = this.#options.quoteValues ? `unknown value ${JSON.stringify(text.slice(0, 80))}` : 'unknown value'
      const names = values.filter((name) => typeof name === 'string')
      this.hints.set(pathKey(path), `${subject}; ${suggest(text, names) ?? listChoices(values)}`)
    }
    if (shapes.some(({ type }) => type === 'number') && groupedNumber.test(textOf(scalar).trim())) {
      this.hints.set(pathKey(path), 'write a number with a decimal point and no thousands separator, as in 1234.5')
    }
    return toPlain(scalar)
  }

  #chooseObject(map: Map<string, Tree>, shapes: readonly Shape[], path: DataPath): Shape | undefined {
    let members = shapes.filter(({ type }) => type === 'object')
    for (const name of members[0]?.properties?.keys() ?? []) {
      if (members.length === 1) break
      const tagsOf = (member: Shape): readonly Shape[] => (member.properties?.get(name) ?? anything)()
      const tags = members.flatMap(tagsOf)
      if (!tags.every(({ values }) => values)) continue
      const written = getAnyCase(map, name) ?? null
      const tag = isBranch(written) ? undefined : readScalar(written, tags, this.#options.enumCase)
      const matching = members.filter((member) =>
        tag === undefined
          ? written === null && !member.required?.includes(name)
          : allowedValues(tagsOf(member)).includes(tag),
      )
      if (matching.length > 0) {
        members = matching
      } else if (allowedValues(tags).length >= members.length) {
        // With no member chosen, the tag is the one thing that can be judged.
        this.hints.set(pathKey([...path, name]), `is required; ${listChoices(allowedValues(tags))}`)
        return { type: 'object', properties: new Map([[name, () => tags]]), rest: anything }
      }
    }
    if (members.length <= 1) return members[0]
    return members.reduce((best, member) => (fit(map, member) > fit(map, best) ? member : best))
  }

  #object(map: Map<string, Tree>, shape: Shape, path: DataPath): unknown {
    const { properties = new Map<string, never>(), rest, strict } = shape
    const result = {}
    for (const [key, child] of map) {
      const name = properties.has(key) ? key : [...properties.keys()].find((known) => sameName(known, key))
      const shapes = name === undefined ? rest : properties.get(name)
      if (!shapes) {
        // Editors find a file's JSON Schema through this key.
        if (key === '$schema' && path.length === 0) continue
        const names = [...properties.keys()]
        const advice = suggest(key, names) ?? (names.length > 0 ? listChoices(names) : 'none is expected here')
        const list = strict ? this.problems : this.strayKeys
        list.push({ path: [...path, key], part: 'key', isOurs: true, message: `unknown key; ${advice}` })
        if (!strict) setOwn(result, key, toPlain(child))
      } else if (name !== undefined && name !== key && (map.has(name) || Object.hasOwn(result, name))) {
        const message = `duplicate key: "${name}" is also set in another letter case`
        this.problems.push({ path: [...path, key], part: 'key', isOurs: true, message })
      } else {
        const value = this.conform(child, shapes(), [...path, name ?? key])
        // A free-form key with nothing after it stays, for the schema to fill or refuse: it must not vanish.
        if (value !== undefined || name === undefined) setOwn(result, name ?? key, value)
      }
    }
    return result
  }
}
