import { toInstant } from '../rules/instant.js'

/** The evaluator treats objects of a certain shape as code, so it never sees one of the data's. */
class Box {
  constructor(readonly content: object) {}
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

const dateParts = new Map<string, (date: Date) => number>([
  ['year', (date) => date.getUTCFullYear()],
  ['month', (date) => date.getUTCMonth() + 1],
  ['day', (date) => date.getUTCDate()],
])

function member(owner: unknown, name: string): unknown {
  const [content, wanted] = [unbox(owner), name.toLowerCase()]
  const isSize = wanted === 'length' || wanted === 'count'
  if (content instanceof Set || content instanceof Map) return isSize ? content.size : fail()
  if (isSize && (typeof content === 'string' || Array.isArray(content))) return content.length
  const instant = toInstant(content)
  if (!Number.isNaN(instant)) return (dateParts.get(wanted) ?? fail)(new Date(instant))
  if (typeof content !== 'object' || content === null || Array.isArray(content)) fail()
  if (Object.hasOwn(content, name)) return ownValue(content, name)
  // Data that has both "role" and "ROLE" must not choose which one is checked.
  const [key = name, rival] = Object.keys(content).filter((candidate) => candidate.toLowerCase() === wanted)
  return rival === undefined ? ownValue(content, key) : fail()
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
  member: (owner, name) => member(owner, text(name)),
  item,
  bool,
  invert: (value) => !bool(value),
  minus: (value) => -number(value),
}

function equals(a: unknown, b: unknown): boolean {
  const [left, right] = [unbox(a), unbox(b)]
  if (left instanceof Date || right instanceof Date) return toInstant(left) === toInstant(right)
  return left === right
}

/** Numbers and dates have an order. JavaScript would also say that '10' > 9 and that null >= 0. */
function difference(a: unknown, b: unknown): number {
  const gap = typeof a === 'number' ? (a === b ? 0 : a - number(b)) : toInstant(unbox(a)) - toInstant(unbox(b))
  return Number.isNaN(gap) ? fail() : gap
}

export const operators: Readonly<Record<string, Operation>> = {
  '==': equals,
  '!=': (a, b) => !equals(a, b),
  '<': (a, b) => difference(a, b) < 0,
  '<=': (a, b) => difference(a, b) <= 0,
  '>': (a, b) => difference(a, b) > 0,
  '>=': (a, b) => difference(a, b) >= 0,
  '+': (a, b) => (typeof a === 'string' ? a + text(b) : number(a) + number(b)),
  '-': (a, b) => number(a) - number(b),
  '*': (a, b) => number(a) * number(b),
  '/': (a, b) => number(a) / (number(b) || fail()),
  '%': (a, b) => number(a) % (number(b) || fail()),
}
