import type { Clock } from '../declaration/rule-spec.js'
import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { dayMs, toInstant, utcDay } from './instant.js'
import { valueTypes } from './value-types.js'

type DateRule = Rule<Date | string>

/** Inclusive. A year, month (from 1) and day mean midnight UTC. */
interface DateBound {
  (year: number, month?: number, day?: number, options?: RuleOptions): DateRule
  (date: Date | string, options?: RuleOptions): DateRule
}

/** Each takes a Date or ISO 8601 text. Ages are whole years in UTC, by the call's clock. */
export interface DateRules {
  (options?: RuleOptions): DateRule
  /** A day without a time, such as `2024-12-31`. It stays text, also in a model. */
  day(options?: RuleOptions): Rule<string>
  /** Now or earlier. As a day, today passes. */
  past(options?: RuleOptions): DateRule
  /** Now or later. As a day, today passes. */
  future(options?: RuleOptions): DateRule
  /** Between two distances from now, of which a negative one lies in the past. One may be infinite. */
  fromNow(minimumMs: number, maximumMs: number, options?: RuleOptions): DateRule
  before: DateBound
  after: DateBound
  age(minAge: number, maxAge: number, options?: RuleOptions): DateRule
  minAge(age: number, options?: RuleOptions): DateRule
  maxAge(age: number, options?: RuleOptions): DateRule
}

const shape = { type: 'date' } as const

function bound(name: 'Before' | 'After'): DateBound {
  return (first: number | Date | string, second?: number | RuleOptions, day: number = 1, last?: RuleOptions) => {
    const limit =
      typeof first === 'number' ? utcDay(first, typeof second === 'number' ? second : 1, day) : toInstant(first)
    if (Number.isNaN(limit)) throw misuse('INVALID_RULE', `Date.${name} was given a date that does not exist`)
    const date = new Date(limit)
    const message = `Date must be on or ${name.toLowerCase()} ${date.toISOString().replace('T00:00:00.000Z', '')}`
    const test =
      name === 'Before' ? (value: unknown) => toInstant(value) <= limit : (value: unknown) => toInstant(value) >= limit
    return check(
      { ...shape, code: `Date.${name}`, message, arguments: { date }, test },
      typeof second === 'object' ? second : last,
    )
  }
}

/** Everyone born before this instant is `age` or older today. A birthday on 29 February falls on 1 March in other years. */
function bornBefore(age: number, today: number): number {
  if (!Number.isFinite(age)) return -age
  const date = new Date(today * dayMs)
  const [year, month, day] = [date.getUTCFullYear() - age, date.getUTCMonth() + 1, date.getUTCDate()]
  const birthday = utcDay(year, month, day)
  return (Number.isNaN(birthday) ? utcDay(year, month, day - 1) : birthday) + dayMs
}

function ageRule(
  name: string,
  demand: string,
  [low, high]: [number, number],
  limits: Record<string, number>,
  options?: RuleOptions,
): DateRule {
  checkBounds(`Date.${name}`, ...(Object.values(limits) as [number]))
  let period = { today: NaN, earliest: NaN, end: NaN }
  const test = (value: unknown, clock: Clock): boolean => {
    const today = Math.floor(clock.nowMs / dayMs)
    if (period.today !== today)
      period = { today, earliest: bornBefore(Math.floor(high) + 1, today), end: bornBefore(Math.ceil(low), today) }
    const born = toInstant(value)
    return born >= period.earliest && born < period.end
  }
  return check(
    { ...shape, code: `Date.${name}`, message: `Age must be ${demand} years`, arguments: limits, test },
    options,
  )
}

function relative(name: string, demand: string, low: number, high: number, options?: RuleOptions): DateRule {
  if (!(low <= high)) throw misuse('INVALID_RULE', `Date.${name} needs two numbers, the lowest first`)
  const test = (value: unknown, { nowMs }: Clock): boolean => {
    const start = toInstant(value)
    const end = typeof value === 'string' && value.length === 10 ? start + dayMs - 1 : start
    return end >= nowMs + low && start <= nowMs + high
  }
  const limits = name === 'FromNow' ? { minimumMs: low, maximumMs: high } : {}
  return check({ ...shape, code: `Date.${name}`, message: `Date must ${demand}`, arguments: limits, test }, options)
}

const units = [
  ['day', dayMs],
  ['hour', 3_600_000],
  ['minute', 60_000],
  ['second', 1_000],
] as const

function describeDistance(ms: number): string {
  if (ms === 0) return 'now'
  const [unit, size] = units.find(([, length]) => ms % length === 0) ?? ['millisecond', 1]
  const count = Math.abs(ms / size)
  return `${count} ${unit}${count === 1 ? '' : 's'} ${ms < 0 ? 'ago' : 'from now'}`
}

function fromNow(low: number, high: number, options?: RuleOptions): DateRule {
  const demands = [
    ...(Number.isFinite(low) ? [`no earlier than ${describeDistance(low)}`] : []),
    ...(Number.isFinite(high) ? [`no later than ${describeDistance(high)}`] : []),
  ]
  return relative('FromNow', `be ${demands.join(' and ')}`, low, high, options)
}

export const date: DateRules = family((options?: RuleOptions): DateRule => check(valueTypes.date, options), {
  day: (options?: RuleOptions) => check<string>(valueTypes.day, options),
  past: (options?: RuleOptions) => relative('Past', 'not be in the future', -Infinity, 0, options),
  future: (options?: RuleOptions) => relative('Future', 'not be in the past', 0, Infinity, options),
  fromNow,
  before: bound('Before'),
  after: bound('After'),
  age: (minAge: number, maxAge: number, options?: RuleOptions) =>
    ageRule('Age', `at least ${minAge} and at most ${maxAge}`, [minAge, maxAge], { minAge, maxAge }, options),
  minAge: (age: number, options?: RuleOptions) =>
    ageRule('MinAge', `at least ${age}`, [age, Infinity], { age }, options),
  maxAge: (age: number, options?: RuleOptions) =>
    ageRule('MaxAge', `at most ${age}`, [-Infinity, age], { age }, options),
})
