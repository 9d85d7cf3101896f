import type { Clock } from '../declaration/rule-spec.js'
import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { dayMs, toInstant, utcDay } from './instant.js'

type DateRule = Rule<Date | string>

/** Inclusive. A year, month (from 1) and day mean midnight UTC. */
interface DateBound {
  (year: number, month?: number, day?: number, options?: RuleOptions): DateRule
  (date: Date | string, options?: RuleOptions): DateRule
}

/** Each takes a Date or ISO 8601 text. Ages are whole years in UTC, by the call's clock. */
export interface DateRules {
  (options?: RuleOptions): DateRule
  before: DateBound
  after: DateBound
  age(minAge: number, maxAge: number, options?: RuleOptions): DateRule
  minAge(age: number, options?: RuleOptions): DateRule
  maxAge(age: number, options?: RuleOptions): DateRule
}

const shape = { type: 'string', jsonSchema: { anyOf: [{ format: 'date' }, { format: 'date-time' }] } } as const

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

export const date: DateRules = family(
  (options?: RuleOptions): DateRule =>
    check(
      {
        ...shape,
        code: 'Type.Date',
        message: 'Value must be a date in ISO 8601 form',
        test: (value) => !Number.isNaN(toInstant(value)),
      },
      options,
    ),
  {
    before: bound('Before'),
    after: bound('After'),
    age: (minAge: number, maxAge: number, options?: RuleOptions) =>
      ageRule('Age', `at least ${minAge} and at most ${maxAge}`, [minAge, maxAge], { minAge, maxAge }, options),
    minAge: (age: number, options?: RuleOptions) =>
      ageRule('MinAge', `at least ${age}`, [age, Infinity], { age }, options),
    maxAge: (age: number, options?: RuleOptions) =>
      ageRule('MaxAge', `at most ${age}`, [-Infinity, age], { age }, options),
  },
)
