import type { RuleLabel } from '../declaration/rule-spec.js'
import { applyLaterRules } from './later-rules.js'
import type { Plan } from '../engine/plan.js'
import { escapeKey, type Run } from '../engine/run.js'
import { toExactInstant } from '../rules/instant.js'
import { missing, unknownProperty } from '../rules/value-types.js'
import { readModelText } from '../text/read-text.js'
import { refuseContainer } from './containers.js'
import type { Field, Instance, ModelDescription } from './describe-model.js'
import type { ModelPlan } from './model-plan.js'
import type { ValuePlan } from './value-plan.js'

/** Makes an instance from data, by the built-in rules. */
export type Fill = (data: Instance, run: Run) => Instance

export interface Variants {
  tag: string
  byTag: ReadonlyMap<unknown, Plan>
  ifUnknown: RuleLabel
}

/** Stands for a value whose error is already recorded. */
const refused = Symbol('refused')

function refuse(label: RuleLabel, run: Run): typeof refused {
  run.fail(label)
  return refused
}

/** Transforms come before the conversion of text, so that one can split a list whose items are then converted. */
function prepare({ transforms, type }: ValuePlan, given: unknown, run: Run): unknown {
  const { fromText } = run.options
  let value = fromText && given === '' ? undefined : given
  for (const transform of transforms) {
    if (value == null) return value
    try {
      value = transform.change(value)
    } catch {
      return refuse(transform, run)
    }
  }
  return fromText ? readModelText(value, type) : value
}

function parsePrepared(plan: ValuePlan, given: unknown, run: Run): unknown {
  if (given === refused) return refused
  if (given === undefined) return plan.isOptional ? undefined : refuse(plan.ifAbsent, run)
  if (given === null) return plan.isNullable ? null : refuse(plan.ifNull, run)
  const value = plan.type === 'date' ? new Date(toExactInstant(given)) : given
  if (!plan.isOfType(value)) return refuse(plan.ifMistyped, run)
  for (const rule of plan.checks) {
    if (rule.test(value, run)) continue
    run.fail(rule)
    if (run.options.bail) return value
  }
  return plan.items || plan.nested ? parseInside(plan, value, run) : value
}

function parseItem(plan: ValuePlan, given: unknown, run: Run): unknown {
  const value = parsePrepared(plan, prepare(plan, given, run), run)
  return value === refused ? undefined : value
}

/** Copies a list, dictionary or nested model whose own type has been checked. */
export function parseInside({ items, nested, type }: ValuePlan, value: unknown, run: Run): unknown {
  if (run.isTooDeep()) return undefined
  if (nested?.model) return parseObject(value as Instance, nested, nested.model, run)
  if (!items) return value
  if (type !== 'array' && refuseContainer(value as object, run)) return undefined
  const { path } = run
  const last = path.push(0) - 1
  let parsed: unknown
  if (type === 'array') {
    const [list, copy] = [value as unknown[], [] as unknown[]]
    for (let index = 0; index < list.length; index++) {
      path[last] = index
      copy.push(parseItem(items, list[index], run))
    }
    parsed = copy
  } else {
    const entries = Object.entries(value as Instance).filter(([, item]) => item !== '' || !run.options.fromText)
    parsed = Object.fromEntries(entries.map(([key, item]) => [(path[last] = key), parseItem(items, item, run)]))
  }
  path.pop()
  return parsed
}

export function fillField({ key, value: plan, hasDefault }: Field, given: unknown, instance: Instance, run: Run): void {
  run.path.push(key)
  const prepared = prepare(plan, given, run)
  const value = prepared === undefined && hasDefault ? undefined : parsePrepared(plan, prepared, run)
  if (value !== undefined && value !== refused) instance[key] = value
  run.path.pop()
}

export function interpretFill({ create, fields }: ModelDescription): Fill {
  return (data, run) => {
    const instance = new create()
    for (const field of fields) fillField(field, data[field.key], instance, run)
    return instance
  }
}

function parseVariant(data: Instance, { tag, byTag, ifUnknown }: Variants, run: Run): Instance | undefined {
  const given = data[tag]
  const plan =
    byTag.get(given) ?? (run.options.fromText ? [...byTag].find(([value]) => String(value) === given)?.[1] : undefined)
  if (plan?.model) return parseObject(data, plan, plan.model, run)
  run.fail(given === undefined ? missing : ifUnknown, escapeKey(tag))
  return undefined
}

/** The result holds what its type says only if no error was recorded. */
export function parseObject(data: Instance, plan: Plan, model: ModelPlan, run: Run): Instance | undefined {
  if (refuseContainer(data, run)) return undefined
  if (model.variants) return parseVariant(data, model.variants, run)
  const errorsBefore = run.errors.length
  const { fromText, rejectUnknown } = run.options
  const instance = fromText ? model.fillFromText(data, run) : model.fill(data, run)
  if (rejectUnknown)
    for (const key of Object.keys(data))
      if (!model.keys.has(key) && data[key] !== undefined) run.fail(unknownProperty, escapeKey(key))
  if (model.hasLaterRules) applyLaterRules(instance, plan, model, errorsBefore, run)
  return instance
}
