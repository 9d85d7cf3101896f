import type { ClassRules } from '../declaration/registry.js'
import type { Class, UnionSpec } from '../declaration/rule-spec.js'
import { generateOr } from '../engine/generate.js'
import type { Plan } from '../engine/plan.js'
import { misuse } from '../errors.js'
import { label } from '../rules/value-types.js'
import { describeModel, type Field, type ModelDescription } from './describe-model.js'
import { generateFill } from './generate-fill.js'
import { interpretFill, type Fill, type Variants } from './parse-value.js'
import type { ValuePlan } from './value-plan.js'

export interface ModelPlan extends ModelDescription {
  fill: Fill
  fillFromText: Fill
  keys: ReadonlySet<string>
  fieldsWithLaterRules: readonly Field[]
  hasLaterRules: boolean
  variants: Variants | undefined
}

type FindPlan = (target: unknown) => Plan

export function compileModel(target: Class, rules: ClassRules): ModelPlan {
  const description = describeModel(target, rules, 'deep')
  const { fields, computed } = description
  const fillFromText = interpretFill(description)
  const fieldsWithLaterRules = fields.filter(({ value }) => value.later.length > 0)
  const hasClassRules = rules.whole.some(({ kind }) => kind !== 'model' && kind !== 'note')
  return {
    ...description,
    fill: generateOr(() => generateFill(description), fillFromText),
    fillFromText,
    keys: new Set(fields.map(({ key }) => key)),
    fieldsWithLaterRules,
    hasLaterRules: hasClassRules || fieldsWithLaterRules.length + computed.length > 0,
    variants: undefined,
  }
}

/** `() => partial(Address)` makes a new class at each call. */
const targets = new WeakMap<() => Class, Class>()

function requireModel(target: Class, where: string, findPlan: FindPlan): Plan {
  const plan = findPlan(target)
  if (plan.model) return plan
  throw misuse('INVALID_RULE', `${where} holds ${target.name}, which is not a model. Add @v.model() to it`)
}

function linkValue(value: ValuePlan, where: string, findPlan: FindPlan): void {
  if (value.items) linkValue(value.items, where, findPlan)
  if (!value.target) return
  const target = targets.get(value.target) ?? value.target()
  targets.set(value.target, target)
  value.nested = requireModel(target, where, findPlan)
}

function linkVariants({ tag, members }: UnionSpec, findPlan: FindPlan): Variants {
  const byTag = new Map<unknown, Plan>()
  for (const member of members) {
    const plan = requireModel(member, 'A union', findPlan)
    const { checks = [] } = plan.model?.fields.find(({ key }) => key === tag)?.value ?? {}
    const values = checks.findLast(({ code }) => code === 'OneOf')?.arguments.values as unknown[] | undefined
    if (!values)
      throw misuse('INVALID_RULE', `${member.name}.${tag} is a union's tag, so it needs v.literal or v.enumOf`)
    for (const value of values) {
      const rival = byTag.get(value)?.target.name
      if (rival) throw misuse('INVALID_RULE', `${rival} and ${member.name} both have the ${tag} ${String(value)}`)
      byTag.set(value, plan)
    }
  }
  const values = [...byTag.keys()]
  const ifUnknown = { ...label('OneOf', `Value must be one of: ${values.join(', ')}`), arguments: { values } }
  return { tag, byTag, ifUnknown }
}

/** Finds every model that this one can reach, so that a mistake shows at the first use and not on some rare input. */
export function linkModel({ target, whole }: Plan, model: ModelPlan, findPlan: FindPlan): void {
  for (const { key, value } of model.fields) linkValue(value, `${target.name}.${key}`, findPlan)
  const union = whole.find((rule) => rule.kind === 'union')
  if (union) model.variants = linkVariants(union, findPlan)
}
