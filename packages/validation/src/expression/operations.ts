import { accessorsOf, viewAs } from '../declaration/accessors.js'
import type { Class } from '../declaration/rule-spec.js'
import { isDate, toInstant } from '../rules/instant.js'
import { isRecord } from '../rules/value-types.js'
import { dateParts, spanParts } from './members.js'

/** The evaluator treats objects of a certain shape as code, so it never sees one of the data's. */
class Box {
  constructor(readonly content: object) {}
}

/** The difference of two dates. */
class Span {
  constructor(readonly milliseconds: number) {}
}

/** A member that is known to be a class's property, so that no other key of the data can answer for it. */
export class Property {
  readonly #isAccessor: boolean

  constructor(
    readonly target: Class,
    readonly key: string,
  ) {
    this.#isAccessor = accessorsOf(target).has(key)
  }

  read(content: unknown): unknown {
    if (!isRecord(content)) fail()
    return this.#isAccessor ? box(viewAs(this.target, content)[this.key]) : ownValue(content, this.key)
  }
}

type Operation = (...operands: unknown[]) => unknown

function fail(): never {
  throw new TypeError('The operation does not fit its operands')
}

export function box(value: unknown): unknown {
  if (typeof value === 'function') fail()
  return typeof value === 'object' && value !== null ? new Box(value) : (value ?? null)
}

const unbox = (value: unknown): unknown => (value instanceof Box ? value.content : value)
const text = (value: unknown): string => (typeof value === 'string' ? value : fail())
const number = (value: unknown): number => (typeof value === 'number' ? value : fail())
const bool = (value: unknown): boolean => (typeof value === 'boolean' ? value : fail())

/** Own data only: no prototype is consulted and no getter runs. */
function ownValue(object: object, key: string): unknown {
  const descriptor = Object.getOwnPropertyDescriptor(object, key)
  return descriptor && !('value' in descriptor) ? fail() : box(descriptor?.value)
}

function member(owner: unknown, name: string): unknown {
  const [content, wanted] = [unbox(owner), name.toLowerCase()]
  if (content instanceof Span) return (spanParts.get(wanted) ?? fail)(content.milliseconds)
  // What C# has on a nullable value.
  const isScalar = typeof content !== 'object' || content === null || isDate(content)
  if (isScalar && wanted === 'hasvalue') return content !== null
  if (isScalar && wanted === 'value') return owner ?? fail()
  const isSize = wanted === 'length' || wanted === 'count'
  if (content instanceof Set || content instanceof Map) return isSize ? content.size : fail()
  if (isSize && (typeof content === 'string' || Array.isArray(content))) return content.length
  const instant = toInstant(content)
  if (!Number.isNaN(instant)) return box((dateParts.get(wanted) ?? fail)(new Date(instant)))
  if (typeof content !== 'object' || content === null || Array.isArray(content)) fail()
  // Data that has both "role" and "ROLE" must not choose which one is checked.
  const [key = name, rival] = Object.keys(content).filter((candidate) => candidate.toLowerCase() === wanted)
  if (rival !== undefined) fail()
  const target = (Object.getPrototypeOf(content) as { constructor?: Class } | null)?.constructor
  if (Object.hasOwn(content, key) || typeof target !== 'function') return ownValue(content, key)
  const getter = [...accessorsOf(target).keys()].find((candidate) => candidate.toLowerCase() === wanted)
  return getter === undefined ? null : new Property(target, getter).read(content)
}

function item(owner: unknown, key: unknown): unknown {
  const content = unbox(owner)
  if (content instanceof Map) return box(content.get(key))
  if (typeof content === 'string') return content[number(key)] ?? fail()
  if (Array.isArray(content)) return Object.hasOwn(content, number(key)) ? ownValue(content, String(key)) : fail()
  return typeof content === 'object' && content !== null ? ownValue(content, text(key)) : fail()
}

function contains(owner: unknown, wanted: unknown): boolean {
  const content = unbox(owner)
  if (Array.isArray(content)) return content.includes(unbox(wanted))
  return content instanceof Set ? content.has(unbox(wanted)) : text(content).includes(text(wanted))
}

function substring(owner: unknown, start: unknown, length: unknown = text(owner).length - number(start)): string {
  const [from, to] = [number(start), number(start) + number(length)]
  return from >= 0 && from <= to && to <= text(owner).length ? text(owner).slice(from, to) : fail()
}

/** A function with the numbers of arguments that it takes. A method also gets its owner first. */
export type Callable = [takes: readonly number[], run: Operation]

export const methods = new Map<string, Callable>([
  ['StartsWith', [[1], (owner, part) => text(owner).startsWith(text(part))]],
  ['EndsWith', [[1], (owner, part) => text(owner).endsWith(text(part))]],
  ['Contains', [[1], contains]],
  ['IndexOf', [[1], (owner, part) => text(owner).indexOf(text(part))]],
  ['Equals', [[1], (owner, other) => equals(owner, other)]],
  ['Substring', [[1, 2], substring]],
  ['Replace', [[2], (owner, part, next) => text(owner).replaceAll(text(part) || fail(), () => text(next))]],
  ['Trim', [[0], (owner) => text(owner).trim()]],
  ['TrimStart', [[0], (owner) => text(owner).trimStart()]],
  ['TrimEnd', [[0], (owner) => text(owner).trimEnd()]],
  ['ToUpper', [[0], (owner) => text(owner).toUpperCase()]],
  ['ToUpperInvariant', [[0], (owner) => text(owner).toUpperCase()]],
  ['ToLower', [[0], (owner) => text(owner).toLowerCase()]],
  ['ToLowerInvariant', [[0], (owner) => text(owner).toLowerCase()]],
  ['ToString', [[0], (owner) => (typeof owner === 'string' ? owner : String(number(owner)))]],
  ['Count', [[0], (owner) => member(owner, 'count')]],
  ['Any', [[0], (owner) => number(member(owner, 'count')) > 0]],
])

export const statics = new Map<string, Callable>([
  ['string.IsNullOrEmpty', [[1], (value) => text(value ?? '') === '']],
  ['string.IsNullOrWhiteSpace', [[1], (value) => text(value ?? '').trim() === '']],
  ['Math.Abs', [[1], (value) => Math.abs(number(value))]],
  ['Math.Floor', [[1], (value) => Math.floor(number(value))]],
  ['Math.Ceiling', [[1], (value) => Math.ceil(number(value))]],
  ['Math.Min', [[2], (a, b) => Math.min(number(a), number(b))]],
  ['Math.Max', [[2], (a, b) => Math.max(number(a), number(b))]],
])

/** What the translation itself calls. */
export const builtIns: Readonly<Record<string, Operation>> = {
  member(owner, name) {
    const property = unbox(name)
    return property instanceof Property ? property.read(unbox(owner)) : member(owner, text(name))
  },
  item,
  bool,
  invert: (value) => !bool(value),
  minus: (value) => -number(value),
}

function equals(a: unknown, b: unknown): boolean {
  const [left, right] = [unbox(a), unbox(b)]
  if (left instanceof Span && right instanceof Span) return left.milliseconds === right.milliseconds
  return left === right || toInstant(left) === toInstant(right)
}

const isCharacter = (value: unknown): value is string => typeof value === 'string' && value.length === 1

/** Numbers, dates, spans and single characters have an order. JavaScript would also say that '10' > 9 and null >= 0. */
function difference(a: unknown, b: unknown): number {
  const [left, right] = [unbox(a), unbox(b)]
  if (isCharacter(left) && isCharacter(right)) return left.charCodeAt(0) - right.charCodeAt(0)
  if (left instanceof Span && right instanceof Span) return left.milliseconds - right.milliseconds
  const gap = typeof a === 'number' ? (a === b ? 0 : a - number(b)) : toInstant(left) - toInstant(right)
  return Number.isNaN(gap) ? fail() : gap
}

const subtract: Operation = (a, b) =>
  Number.isNaN(toInstant(unbox(a))) ? difference(a, b) : box(new Span(difference(a, b)))

export const operators: Readonly<Record<string, Operation>> = {
  '==': equals,
  '!=': (a, b) => !equals(a, b),
  '<': (a, b) => difference(a, b) < 0,
  '<=': (a, b) => difference(a, b) <= 0,
  '>': (a, b) => difference(a, b) > 0,
  '>=': (a, b) => difference(a, b) >= 0,
  '+': (a, b) => (typeof a === 'string' ? a + (typeof b === 'number' ? b : text(b)) : number(a) + number(b)),
  '-': subtract,
  '*': (a, b) => number(a) * number(b),
  '/': (a, b) => number(a) / (number(b) || fail()),
  '%': (a, b) => number(a) % (number(b) || fail()),
}
