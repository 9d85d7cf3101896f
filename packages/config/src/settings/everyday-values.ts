import { readScalar } from '../binding/scalars.js'
import type { Shape } from '../binding/shapes.js'
import { parseSource } from '../documents/source.js'
import { textOf, type Scalar, type Tree } from '../values/tree.js'
import { parseDuration, unitOf } from './durations.js'

export type Reading = { tree: Tree } | { fault: string } | 'unset' | 'as written'

function parseJson(text: string): Reading {
  try {
    return { tree: parseSource(text, { format: 'json' }).tree }
  } catch {
    // The parser's message may quote the text.
    return { fault: 'starts as JSON does, but is no valid JSON' }
  }
}

function readDuration(text: string, shapes: readonly Shape[], key: string): Reading {
  const durationMs = parseDuration(text)
  if (durationMs === undefined) return 'as written'
  const unitMs = unitOf(key, shapes.find(({ unit }) => unit)?.unit)
  // Rounded, since 1.1 * 1000 is no whole number.
  if (unitMs) return { tree: Number((durationMs / unitMs).toPrecision(12)) }
  return { fault: 'is a duration, but neither the key nor its schema names a unit; write a plain number' }
}

/** What a value means where the schema does not take it as it is: `1` for true, `a,b` for a list, `30s` for a number. */
export function readEveryday(value: Scalar, shapes: readonly Shape[], key: string): Reading {
  // A schema that preprocesses its input has its own way to read text.
  if (value === null || shapes.some(({ isRaw }) => isRaw) || readScalar(value, shapes) !== undefined)
    return 'as written'
  const wants = (type: string): boolean => shapes.some((shape) => shape.type === type)
  const text = textOf(value).trim()
  // Compose writes an empty variable for a `${NAME}` that is not set.
  if (text === '') return 'unset'
  if (wants('boolean') && (text === '1' || text === '0')) return { tree: text === '1' }
  if (wants('object') && text.startsWith('{')) return parseJson(text)
  const duration = wants('number') ? readDuration(text, shapes, key) : 'as written'
  if (duration !== 'as written' || !wants('array')) return duration
  const isIpv6 = /^\[[\da-f]*:[\da-f:.]*]/i.test(text)
  if (text.startsWith('[') && !isIpv6) return parseJson(text)
  const items = shapes.flatMap(({ type, rest }) => (type === 'array' ? (rest?.() ?? []) : []))
  if (items.length > 0 && items.every(({ type }) => type === 'object')) {
    return {
      fault: 'expected a list of objects; write it as JSON, or set the keys of each item under its index, from 0',
    }
  }
  return {
    tree: text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean),
  }
}
