import type { CheckSpec, Clock, RuleContext, RuleLabel, RuleSpec } from '../declaration/rule-spec.js'
import { label, valueTypes } from '../rules/value-types.js'

/** One rule that one value failed. */
export interface RuleError extends RuleLabel {
  /** Such as `addresses/0/city`, and empty at the root. As in a JSON Pointer, `~1` in a key is `/` and `~0` is `~`. */
  path: string
  /** What the rule threw, with the code `InternalError`. It is not enumerable, so it stays out of JSON. */
  cause?: unknown
}

/** The options of one validation. An unknown name is an error. */
export interface ValidationOptions {
  /** Stops at a property's first failed rule, so that a costly rule runs only on a plausible value. */
  bail?: boolean
  /** Refuses properties that have no rule. */
  rejectUnknown?: boolean
  /** The data is a query, form, path or settings: text is converted where a rule asks, and an empty field is absent. */
  fromText?: boolean
  /** Translates a message. `undefined` keeps it. */
  formatMessage?: (error: RuleError) => string | undefined
  /** The clock of the rules about ages, the past and the future. */
  now?: () => Date
  /** Handed to custom rules. */
  services?: unknown
  signal?: AbortSignal
  /** Default 64 keys in a path, at most 500. What lies deeper is an error with the code `Limit.Depth`. */
  maxDepth?: number
  /** Default 100. One more error, with the code `Limit.Errors`, then ends the list. */
  maxErrors?: number
}

export type Key = string | number

/** Thrown to leave the whole walk once there are too many errors. */
export const enough = new Error('There are too many errors')

const neverAborted = new AbortController().signal

const needsEscape = /[~/]/

export function escapeKey(key: Key): string {
  if (typeof key === 'number') return String(key)
  return needsEscape.test(key) ? key.replaceAll('~', '~0').replaceAll('/', '~1') : key
}

/** Values that wait for an async rule. Their errors belong before the error at `position`. */
export interface Deferred {
  position: number
  /** The async rule is the one at `index`. */
  rules: readonly RuleSpec[]
  index: number
  /** Neighbours in a list share one entry, whose path is that of the first. */
  values: unknown[]
  parent: unknown
  path: readonly Key[]
  open: readonly unknown[] | undefined
}

const isWithin = (inner: string, outer: string): boolean =>
  outer === '' || (inner.startsWith(outer) && (inner.length === outer.length || inner[outer.length] === '/'))

function isNextItem({ path: first, values }: Deferred, path: readonly Key[]): boolean {
  const last = path.length - 1
  const start = first[last]
  if (first.length !== path.length || typeof start !== 'number') return false
  return path.every((key, index) => key === (index === last ? start + values.length : first[index]))
}

/** The state of one call. */
export class Run implements Clock {
  readonly options: ValidationOptions
  readonly errors: RuleError[] = []
  /** The keys from the root to the value in hand. */
  path: Key[] = []
  /** The objects being checked, each followed by what it is checked against. */
  open: unknown[] = []
  deferred?: Deferred[]
  visits = 0
  passed?: Map<object, unknown>
  /** Whether an async rule threw, which says more about a dependency than about the data. */
  asyncFault?: RuleError
  /** What the data became: an instance of a model, or else the data with its text converted. */
  output: unknown
  /** Whether this resumes at a value that has failed, or that lies in one. */
  #isInFailure = false
  #nowMs?: number

  constructor(options: ValidationOptions) {
    this.options = options
  }

  get nowMs(): number {
    return (this.#nowMs ??= this.options.now?.().getTime() ?? Date.now())
  }

  pathText(): string {
    const { path } = this
    let text = ''
    for (let index = 0; index < path.length; index++)
      text = index === 0 ? escapeKey(path[0] ?? '') : `${text}/${escapeKey(path[index] ?? '')}`
    return text
  }

  /** Records a failure of the value in hand, or of its property, whose key must already be escaped. */
  fail({ code, message, validator, arguments: given }: RuleLabel, key?: string): RuleError {
    const path = key === undefined ? this.pathText() : this.path.length === 0 ? key : `${this.pathText()}/${key}`
    const error = { path, code, message, validator, arguments: given }
    if (this.errors.push(error) > (this.options.maxErrors ?? 100)) throw enough
    return error
  }

  /** A value of the wrong type is told so, and not about a bound that it may well meet. */
  failCheck(rule: CheckSpec, value: unknown, key?: string): void {
    const error = this.fail(rule, key)
    if (!rule.type || rule.hasOwnMessage || rule.code === 'OneOf') return
    const { test, message } = valueTypes[rule.type]
    if (!test(value)) error.message = message
  }

  /** Whether the value in hand or a part of it has failed, by the errors from `start` on. */
  hasFailedHere(start: number): boolean {
    if (this.errors.length === start) return false
    const here = this.pathText()
    return this.errors.some(({ path }, index) => index >= start && isWithin(path, here))
  }

  /** Whether the value in hand has failed, a part of it has, or something that holds it. */
  isNearFailure(errors = this.errors): boolean {
    if (this.#isInFailure || errors.length === 0) return this.#isInFailure
    const here = this.pathText()
    return errors.some(({ path }) => isWithin(path, here) || isWithin(here, path))
  }

  /** Records an error if the value in hand lies too deep to look into. */
  isTooDeep(): boolean {
    const maxDepth = this.options.maxDepth ?? 64
    if (this.path.length <= maxDepth) return false
    this.fail({ ...label('Limit.Depth', `Value is nested more than ${maxDepth} levels deep`), arguments: { maxDepth } })
    return true
  }

  context(parent: unknown): RuleContext {
    return {
      parent,
      path: this.pathText(),
      services: this.options.services,
      signal: this.options.signal ?? neverAborted,
      now: new Date(this.nowMs),
    }
  }

  defer(rules: readonly RuleSpec[], index: number, value: unknown, parent: unknown): void {
    const position = this.errors.length
    const last = (this.deferred ??= []).at(-1)
    const isAlike = last?.rules === rules && last.index === index && last.position === position
    if (isAlike && isNextItem(last, this.path)) return void last.values.push(value)
    const open = index < rules.length - 1 ? [...this.open] : undefined
    this.deferred.push({ position, rules, index, values: [value], parent, path: [...this.path], open })
  }

  /** The state in which to go on with one value that was deferred. */
  resume({ path, open = [] }: Deferred, offset: number): Run {
    const run = new Run(this.options)
    run.path = offset === 0 ? [...path] : path.with(-1, Number(path.at(-1)) + offset)
    run.open = [...open]
    run.#nowMs = this.nowMs
    run.#isInFailure = this.#isInFailure || run.isNearFailure(this.errors)
    return run
  }
}
