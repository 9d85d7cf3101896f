import { sameName, Spelled, textOf, type Scalar } from '../values/tree.js'
import type { Shape } from './shapes.js'

const numeral = /^([+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i

const truths = new Map([
  ['true', true],
  ['yes', true],
  ['on', true],
  ['false', false],
  ['no', false],
  ['off', false],
])

export type EnumCase = 'any' | 'words' | 'exact'

/** Unlike a symbol such as kB or Mvar, a name such as Watt or DegreeCelsius means the same in any letter case. */
const isWords = (name: string): boolean => /^(?!M.{0,3}$)(?=.{3})([A-Z][a-z]+)+$/.test(name)

function accepts(shapes: readonly Shape[], value: unknown): boolean {
  const type = value === null ? 'null' : typeof value
  return shapes.some((shape) => shape.type === type && (shape.values?.includes(value) ?? true))
}

export function allowedValues(shapes: readonly Shape[]): unknown[] {
  return [...new Set(shapes.flatMap(({ values = [] }) => values))]
}

/** The reading of a scalar that one of the shapes accepts, or undefined. Its own type comes first. */
export function readScalar(scalar: Scalar, shapes: readonly Shape[], enumCase: EnumCase = 'any'): unknown {
  const value = scalar instanceof Spelled ? scalar.value : scalar
  if (accepts(shapes, value)) return value
  if (value !== null) {
    const text = textOf(scalar)
    if (accepts(shapes, text)) return text
    const trimmed = text.trim()
    if (numeral.test(trimmed) && accepts(shapes, Number(trimmed))) return Number(trimmed)
    const matches = allowedValues(shapes).filter((name) => typeof name === 'string' && sameName(name, trimmed))
    if (matches.includes(trimmed)) return trimmed
    if (matches.length === 1 && (enumCase === 'any' || (enumCase === 'words' && isWords(String(matches[0])))))
      return matches[0]
    const truth = truths.get(trimmed.toLowerCase())
    if (truth !== undefined && accepts(shapes, truth)) return truth
  }
  return shapes.some(({ type }) => type === 'any') ? value : undefined
}
