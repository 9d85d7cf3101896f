/** Any class, abstract or not, whose instances are `T`. */
export type Class<T = unknown> = abstract new (...parameters: never[]) => T

/** A JSON Schema as plain data. */
export type JsonSchema = Record<string, unknown>

/** The type that a rule demands. It decides how query text converts, and whether `nested` means a list. */
export type ValueType = 'string' | 'integer' | 'number' | 'boolean' | 'date' | 'day' | 'array' | 'object' | 'any'

/** What an error says about the rule that failed. */
export interface RuleLabel {
  code: string
  validator: string
  message: string
  arguments: Readonly<Record<string, unknown>>
}

/** What a custom rule knows beside the value. */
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

export interface ClassProperty {
  target: Class
  key: string
  shape: Shape
}

/** What a value's rules say about it, by which the names in an expression are resolved. */
export interface Shape {
  type?: ValueType
  /** Only an instance of a class has it. It throws for a name that the class lacks. */
  property?: (name: string) => ClassProperty | undefined
  item?: () => Shape
}

/** A built-in test, which never throws. */
export interface CheckSpec extends RuleLabel {
  kind: 'check'
  test: (value: unknown, clock: Clock) => boolean
  /** Whether null and undefined are tested too. */
  seesNull?: boolean
  type?: ValueType
  jsonSchema?: JsonSchema
  /** Whether the user chose the message, which then also stands for a value of the wrong type. */
  hasOwnMessage?: boolean
  /** Replaces `test` in a model. */
  testInModel?: CheckSpec['test']
  /** Whether a model runs it on the parsed value, after its items or properties have passed. */
  isLate?: boolean
  /** Gives the test for a value of a known shape. */
  bind?: (shape: Shape) => CheckSpec['test']
}

export interface CustomSpec extends RuleLabel {
  kind: 'custom'
  test: (value: never, context: RuleContext<never>) => unknown
  isAsync: boolean
  seesNull?: boolean
  at?: string
  /** The other property that it reads, which the class must have. */
  reads?: string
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

export interface WhenSpec {
  kind: 'when'
  condition: (parent: never) => unknown
  rules: readonly RuleSpec[]
  seesNull: true
  /** Whether it also marks the property as optional. */
  isOptional?: boolean
}

export interface TransformSpec extends RuleLabel {
  kind: 'transform'
  change: (value: unknown) => unknown
}

export interface UnionSpec {
  kind: 'union'
  tag: string
  members: readonly Class[]
}

export type RuleSpec =
  | CheckSpec
  | CustomSpec
  | NestedSpec
  | EachSpec
  | WhenSpec
  | TransformSpec
  | UnionSpec
  | { kind: 'mark'; mark: 'optional' | 'nullable' }
  | { kind: 'note'; jsonSchema: JsonSchema }
  | { kind: 'model'; name?: string; description?: string }
