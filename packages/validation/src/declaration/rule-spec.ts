export type Class<T = unknown> = abstract new (...parameters: never[]) => T

export type JsonSchema = Record<string, unknown>

/** The type that a rule demands. It decides how query text converts, and whether `nested` means a list. */
export type ValueType = 'string' | 'integer' | 'number' | 'boolean' | 'array' | 'object'

/** What an error says about the rule that failed. */
export interface RuleLabel {
  code: string
  validator: string
  message: string
  arguments: Readonly<Record<string, unknown>>
}

export interface RuleContext<Services = unknown> {
  /** The object that has the property. */
  parent: unknown
  path: string
  /** The `services` option of this call. */
  services: Services
  signal: AbortSignal
  /** The time by this call's clock. */
  now: Date
}

export interface Clock {
  readonly nowMs: number
}

/** A built-in test, which never throws. */
export interface CheckSpec extends RuleLabel {
  kind: 'check'
  test: (value: unknown, clock: Clock) => boolean
  /** Whether null and undefined are tested too. */
  seesNull?: boolean
  type?: ValueType
  jsonSchema?: JsonSchema
}

export interface CustomSpec extends RuleLabel {
  kind: 'custom'
  test: (value: never, context: RuleContext<never>) => unknown
  isAsync: boolean
  seesNull?: boolean
  at?: string
}

export interface NestedSpec {
  kind: 'nested'
  target: () => Class
}

export interface EachSpec {
  kind: 'each'
  /** `values` takes a dictionary, and `items` a list. */
  over: 'items' | 'values'
  rules: readonly RuleSpec[]
}

export type RuleSpec = CheckSpec | CustomSpec | NestedSpec | EachSpec
