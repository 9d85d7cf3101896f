import { computedKeysOf } from '../declaration/accessors.js'
import { ownRules } from '../declaration/registry.js'
import type { JsonSchema, RuleSpec, ValueType } from '../declaration/rule-spec.js'
import { requirePlan, type Plan } from '../engine/plan.js'
import { misuse } from '../errors.js'
import type { Field } from '../model/describe-model.js'
import type { ModelPlan } from '../model/model-plan.js'
import type { Variants } from '../model/parse-value.js'
import type { ValuePlan } from '../model/value-plan.js'
import { annotate, inDialect, isSameJson, merge, orNull, type Dialect } from './keywords.js'

export interface WriterOptions {
  dialect: Dialect
  side: 'input' | 'output'
  rejectUnknown: boolean
  /** Where references point, such as `#/$defs/`. */
  base: string
  /** Whether every class is referred to by name. Otherwise only one that contains itself is. */
  namesAll: boolean
}

const hasCode = (rules: readonly RuleSpec[], code: string): boolean =>
  rules.some((rule) => rule.kind === 'check' && rule.code === code)

const notesOf = (rules: readonly RuleSpec[]): JsonSchema[] =>
  rules.flatMap((rule) => (rule.kind === 'note' ? [rule.jsonSchema] : []))

const rulesOfItems = (rules: readonly RuleSpec[]): RuleSpec[] =>
  rules.flatMap((rule) => (rule.kind === 'each' ? rule.rules : []))

// Fastify's serializer writes a Date by the first format that it finds, so the one with the time comes first.
const dayOrInstant = { anyOf: ['date-time', 'date'].map((format) => ({ type: 'string', format })) }

function ofType(type: ValueType | undefined): JsonSchema {
  if (type === 'date') return { type: 'string', ...dayOrInstant }
  if (type === 'day') return { type: 'string', format: 'date' }
  return type === 'any' ? {} : { type }
}

/** A default that differs between instances, such as an id, says nothing to a client. The time differs too, but slowly. */
function defaultOf({ create }: ModelPlan, { key, value, hasDefault }: Field): JsonSchema {
  if (!hasDefault || value.type === 'date') return {}
  const initial = new create()[key]
  return isSameJson(initial, new create()[key]) ? { default: initial } : {}
}

export class Writer {
  readonly definitions: Record<string, JsonSchema> = {}
  readonly #options: WriterOptions
  readonly #open = new Set<unknown>()
  readonly #names = new Map<unknown, string>()

  constructor(options: WriterOptions) {
    this.#options = options
  }

  /** The class in place, or a reference to its definition. */
  object(plan: Plan): JsonSchema {
    const { target } = plan
    if (this.#open.has(target) || this.#names.has(target)) return this.#reference(plan)
    if (this.#options.namesAll) this.#reference(plan)
    this.#open.add(target)
    const schema = this.#body(plan)
    this.#open.delete(target)
    const name = this.#names.get(target)
    if (!name) return schema
    this.definitions[name] = schema
    return this.#reference(plan)
  }

  /** The class in place, even if it contains itself. */
  root(plan: Plan): JsonSchema {
    const schema = this.object(plan)
    return this.definitions[this.#names.get(plan.target) ?? ''] ?? schema
  }

  #reference({ target }: Plan): JsonSchema {
    let name = this.#names.get(target)
    if (!name) {
      const given = ownRules(target).whole.find((rule) => rule.kind === 'model')?.name
      name = given ?? (target.name.replace(/\W/g, '') || 'Model')
      const isTaken = [...this.#names.values()].includes(name)
      if (isTaken && this.#options.namesAll)
        throw misuse('INVALID_RULE', `Two classes are called ${name}. Rename one with @v.model({ name })`)
      if (isTaken) name += `_${this.#names.size}`
      this.#names.set(target, name)
    }
    return { $ref: this.#options.base + name }
  }

  #body(plan: Plan): JsonSchema {
    const { model, target } = plan
    if (model?.variants) return this.#union(model.variants)
    const properties = model ? this.#modelProperties(plan, model) : this.#plainProperties(plan)
    const required = properties.flatMap(([key, , isRequired]) => (isRequired ? [key] : []))
    const { whole } = ownRules(target)
    const schema = {
      type: 'object',
      properties: Object.fromEntries(properties.map(([key, value]) => [key, value])),
      ...(required.length > 0 && { required }),
      ...(this.#options.rejectUnknown && { additionalProperties: false }),
    }
    const { description } = whole.find((rule) => rule.kind === 'model') ?? {}
    return annotate(schema, [{ description }, ...notesOf(whole)], this.#options.dialect)
  }

  #union({ tag, byTag }: Variants): JsonSchema {
    const members = new Map([...new Set(byTag.values())].map((plan) => [plan, this.object(plan)]))
    const schema = { type: 'object', required: [tag], oneOf: [...members.values()] }
    if (!this.#options.namesAll) return { ...schema, properties: { [tag]: { enum: [...byTag.keys()] } } }
    const mapping = Object.fromEntries([...byTag].map(([value, plan]) => [String(value), members.get(plan)?.$ref]))
    return { ...schema, discriminator: { propertyName: tag, mapping } }
  }

  #modelProperties({ properties }: Plan, model: ModelPlan): [string, JsonSchema, boolean][] {
    return model.fields.map((field) => {
      const { key, value, hasDefault } = field
      const schema = this.#modelValue(value, properties.get(key) ?? [])
      const isRequired = !value.isOptional && (!hasDefault || this.#options.side === 'output')
      return [key, annotate(schema, [defaultOf(model, field)], this.#options.dialect), isRequired]
    })
  }

  #modelValue(plan: ValuePlan, rules: readonly RuleSpec[]): JsonSchema {
    const { dialect, side } = this.#options
    const { type, items, nested, isNullable } = plan
    const isInstant = type === 'date' && side === 'output'
    const fragments = [
      nested ? this.object(nested) : isInstant ? { type: 'string', format: 'date-time' } : ofType(type),
    ]
    if (items)
      fragments.push({
        [type === 'array' ? 'items' : 'additionalProperties']: this.#modelValue(items, rulesOfItems(rules)),
      })
    for (const rule of rules) {
      if (rule.kind !== 'check') continue
      if (rule.type === 'date' && type === 'string') fragments.push(dayOrInstant)
      if (rule.code === 'Required' && (type === 'string' || type === 'any')) fragments.push({ pattern: '\\S' })
      fragments.push(inDialect(rule.jsonSchema ?? {}, dialect))
    }
    let schema = merge(fragments)
    if (type === 'integer')
      schema = {
        ...schema,
        minimum: schema.minimum ?? Number.MIN_SAFE_INTEGER,
        maximum: schema.maximum ?? Number.MAX_SAFE_INTEGER,
      }
    if (type === 'any' && !schema.enum) schema = isNullable ? schema : { ...schema, not: { enum: [null] } }
    else if (isNullable) schema = orNull(schema, dialect)
    return annotate(schema, notesOf(rules), dialect)
  }

  #plainProperties({ target, properties }: Plan): [string, JsonSchema, boolean][] {
    const getters = computedKeysOf(target)
    return [...properties].map(([key, rules]) => [
      key,
      this.#plainValue(rules),
      hasCode(rules, 'Required') && !getters.has(key),
    ])
  }

  #plainFragment(rule: RuleSpec): JsonSchema {
    if (rule.kind === 'nested') return this.object(requirePlan(rule.target()))
    if (rule.kind === 'each')
      return rule.over === 'items'
        ? { type: 'array', items: this.#plainValue(rule.rules) }
        : { type: 'object', additionalProperties: this.#plainValue(rule.rules) }
    return rule.kind === 'check' ? inDialect({ ...ofType(rule.type), ...rule.jsonSchema }, this.#options.dialect) : {}
  }

  #plainValue(rules: readonly RuleSpec[]): JsonSchema {
    const { dialect } = this.#options
    const fragments = rules.map((rule) => this.#plainFragment(rule))
    const isRequired = hasCode(rules, 'Required')
    const refusesNull = isRequired || hasCode(rules, 'NotNull')
    if (isRequired && fragments.some(({ type }) => type === 'string')) fragments.push({ pattern: '\\S' })
    let schema = merge(fragments)
    if (schema.type === 'array') schema.items ??= {}
    if (Object.keys(schema).length === 0) schema = refusesNull ? { not: { enum: [null] } } : schema
    else if (!refusesNull) schema = orNull(schema, dialect)
    return annotate(schema, notesOf(rules), dialect)
  }
}
