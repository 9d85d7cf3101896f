import { didYouMean } from '@keelson/core/portable'
import type { ClassProperty, Shape, ValueType } from '../declaration/rule-spec.js'
import { dayMs } from '../rules/instant.js'

/** The members of a date, in UTC. */
export const dateParts = new Map<string, (date: Date) => unknown>([
  ['year', (date) => date.getUTCFullYear()],
  ['month', (date) => date.getUTCMonth() + 1],
  ['day', (date) => date.getUTCDate()],
  ['hour', (date) => date.getUTCHours()],
  ['minute', (date) => date.getUTCMinutes()],
  ['second', (date) => date.getUTCSeconds()],
  ['millisecond', (date) => date.getUTCMilliseconds()],
  ['dayofweek', (date) => date.getUTCDay()],
  ['date', (date) => new Date(Math.floor(date.getTime() / dayMs) * dayMs)],
])

/** The members of the difference of two dates. */
export const spanParts = new Map<string, (milliseconds: number) => number>([
  ['days', (span) => Math.trunc(span / dayMs)],
  ['hours', (span) => Math.trunc(span / 3_600_000) % 24],
  ['minutes', (span) => Math.trunc(span / 60_000) % 60],
  ['seconds', (span) => Math.trunc(span / 1_000) % 60],
  ['totaldays', (span) => span / dayMs],
  ['totalhours', (span) => span / 3_600_000],
  ['totalminutes', (span) => span / 60_000],
  ['totalseconds', (span) => span / 1_000],
  ['totalmilliseconds', (span) => span],
])

const ofNullable = ['hasvalue', 'value']
const ofDate = [...dateParts.keys(), 'length', 'count']
const byType: Partial<Record<ValueType, string[]>> = {
  string: ofDate,
  date: ofDate,
  day: ofDate,
  array: ['length', 'count'],
  integer: [],
  number: [],
  boolean: [],
}

/** A step from `Value` to a member, whose name is in `variable`, or to an item. */
export type Step = { name: string; variable: string } | 'item'

export function checkMember(name: string, known: readonly string[], owner: string): void {
  if (!known.includes(name.toLowerCase())) throw new Error(`${owner} has no member "${name}"${didYouMean(name, known)}`)
}

/** The properties of classes that a chain of steps goes through, by variable. It throws for a name that cannot exist. */
export function resolveSteps(steps: readonly Step[], start: Shape): [string, ClassProperty][] {
  const resolved: [string, ClassProperty][] = []
  let shape = start
  for (const step of steps) {
    if (step === 'item') shape = shape.item?.() ?? {}
    else if (shape.property) {
      const property = shape.property(step.name)
      if (property) resolved.push([step.variable, property])
      shape = property?.shape ?? {}
    } else {
      const known = shape.type && byType[shape.type]
      if (known) checkMember(step.name, [...known, ...ofNullable], `A value of type ${shape.type}`)
      shape = known && step.name.toLowerCase() === 'value' ? shape : {}
    }
  }
  return resolved
}
