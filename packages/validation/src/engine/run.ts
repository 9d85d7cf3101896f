import type { Clock, RuleContext, RuleLabel } from '../declaration/rule-spec.js'

export interface RuleError extends RuleLabel {
  /** Such as `addresses/0/city`, and empty at the root. As in a JSON Pointer, `~1` in a key is `/` and `~0` is `~`. */
  path: string
  /** What the rule threw, with the code `InternalError`. It is not enumerable, so it stays out of JSON. */
  cause?: unknown
}

export interface ValidationOptions {
  /** Stops at a property's first failed rule, so that a costly rule runs only on a plausible value. */
  bail?: boolean
  /** Refuses properties that have no rule. */
  rejectUnknown?: boolean
  /** Translates a message. `undefined` keeps it. */
  formatMessage?: (error: RuleError) => string | undefined
  /** The clock of the age rules. */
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

export function escapeKey(key: Key): string {
  if (typeof key === 'number') return String(key)
  return key.includes('/') || key.includes('~') ? key.replaceAll('~', '~0').replaceAll('/', '~1') : key
}

/** Work that has to wait for an async rule. Its errors belong before the error at `position`. */
export interface Deferred {
  position: number
  run: Run
  work: (run: Run) => Promise<void>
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

  context(parent: unknown): RuleContext {
    return {
      parent,
      path: this.pathText(),
      services: this.options.services,
      signal: this.options.signal ?? neverAborted,
      now: new Date(this.nowMs),
    }
  }

  defer(work: Deferred['work']): void {
    const run = new Run(this.options)
    run.path = [...this.path]
    run.open = [...this.open]
    run.#nowMs = this.nowMs
    ;(this.deferred ??= []).push({ position: this.errors.length, run, work })
  }
}
