import { isDeepStrictEqual } from 'node:util'
import type { Class, JsonSchema, RuleSpec } from '../declaration/rule-spec.js'
import { requirePlan, type Plan } from '../engine/plan.js'
import { misuse } from '../errors.js'

export interface JsonSchemaOptions {
  /** Default `draft-2020-12`, which OpenAPI 3.1 uses. */
  target?: 'draft-2020-12' | 'draft-07' | 'openapi-3.0'
  rejectUnknown?: boolean
}

const hasCode = (rules: readonly RuleSpec[], code: string): boolean =>
  rules.some((rule) => rule.kind === 'check' && rule.code === code)

/** A keyword that two rules set differently goes under `allOf`, so that both hold. */
function merge(fragments: readonly JsonSchema[]): JsonSchema {
  const merged: JsonSchema = {}
  const allOf: JsonSchema[] = []
  for (const [keyword, value] of fragments.flatMap((fragment) => Object.entries(fragment))) {
    if (value === undefined || isDeepStrictEqual(merged[keyword], value)) continue
    if (keyword in merged) allOf.push({ [keyword]: value })
    else merged[keyword] = value
  }
  return structuredClone(allOf.length > 0 ? { ...merged, allOf } : merged)
}

/** Classes are written in place, which suits a schema inside an OpenAPI document. Only one that contains itself is referred to. */
class Writer {
  readonly definitions: Record<string, JsonSchema> = {}
  readonly section: string
  readonly #root: Plan
  readonly #options: JsonSchemaOptions
  readonly #open = new Set<Plan>()
  readonly #names = new Map<Plan, string>()

  constructor(root: Plan, options: JsonSchemaOptions) {
    this.#root = root
    this.#options = options
    this.section = (options.target ?? 'draft-2020-12') === 'draft-2020-12' ? '$defs' : 'definitions'
  }

  object(plan: Plan): JsonSchema {
    if (this.#open.has(plan) || this.#names.has(plan)) return this.#reference(plan)
    this.#open.add(plan)
    const entries = [...plan.properties]
    const required = entries.filter(([, rules]) => hasCode(rules, 'Required')).map(([key]) => key)
    const schema = {
      type: 'object',
      properties: Object.fromEntries(entries.map(([key, rules]) => [key, this.#value(rules)])),
      ...(required.length > 0 && { required }),
      ...(this.#options.rejectUnknown && { additionalProperties: false }),
    }
    this.#open.delete(plan)
    const name = this.#names.get(plan)
    if (!name) return schema
    this.definitions[name] = schema
    return this.#reference(plan)
  }

  #reference(plan: Plan): JsonSchema {
    if (plan === this.#root) return { $ref: '#' }
    const name = this.#names.get(plan) ?? `${plan.target.name.replace(/\W/g, '')}${this.#names.size || ''}`
    this.#names.set(plan, name)
    return { $ref: `#/${this.section}/${name}` }
  }

  #fragment(rule: RuleSpec): JsonSchema {
    if (rule.kind === 'nested') return this.object(requirePlan(rule.target()))
    if (rule.kind === 'each')
      return rule.over === 'items'
        ? { type: 'array', items: this.#value(rule.rules) }
        : { type: 'object', additionalProperties: this.#value(rule.rules) }
    if (rule.kind === 'custom') return {}
    const fragment = { type: rule.type, ...rule.jsonSchema }
    if (this.#options.target !== 'openapi-3.0') return fragment
    if ('exclusiveMinimum' in fragment) return { ...fragment, minimum: 0, exclusiveMinimum: true }
    return 'exclusiveMaximum' in fragment ? { ...fragment, maximum: 0, exclusiveMaximum: true } : fragment
  }

  #value(rules: readonly RuleSpec[]): JsonSchema {
    const fragments = rules.map((rule) => this.#fragment(rule))
    const isRequired = hasCode(rules, 'Required')
    if (isRequired && fragments.some(({ type }) => type === 'string')) fragments.push({ pattern: '\\S' })
    const schema = merge(fragments)
    if (schema.type === 'array') schema.items ??= {}
    if (Object.keys(schema).length === 0)
      return isRequired || hasCode(rules, 'NotNull') ? { not: { enum: [null] } } : schema
    return isRequired || hasCode(rules, 'NotNull') ? schema : this.#nullable(schema)
  }

  #nullable(schema: JsonSchema): JsonSchema {
    const withNull = Array.isArray(schema.enum) ? { ...schema, enum: [...(schema.enum as unknown[]), null] } : schema
    if (this.#options.target === 'openapi-3.0')
      return schema.$ref ? { allOf: [schema], nullable: true } : { ...withNull, nullable: true }
    return schema.type && !schema.allOf
      ? { ...withNull, type: [schema.type, 'null'] }
      : { anyOf: [schema, { type: 'null' }] }
  }
}

/** What JSON Schema cannot say is left out: expressions, custom rules, and the bounds of dates. */
export function toJsonSchema(target: Class, options: JsonSchemaOptions = {}): JsonSchema {
  if (options.target && !['draft-2020-12', 'draft-07', 'openapi-3.0'].includes(options.target)) {
    throw misuse(
      'INVALID_RULE',
      `The JSON Schema target "${options.target}" is not draft-2020-12, draft-07 or openapi-3.0`,
    )
  }
  const plan = requirePlan(target)
  const writer = new Writer(plan, options)
  const schema = writer.object(plan)
  return Object.keys(writer.definitions).length > 0 ? { ...schema, [writer.section]: writer.definitions } : schema
}
