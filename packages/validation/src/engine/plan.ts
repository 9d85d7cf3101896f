import { bindClass } from '../declaration/bind-rules.js'
import { currentRevision, findRules, noRules, type ClassRules } from '../declaration/registry.js'
import type { Class } from '../declaration/rule-spec.js'
import { isModel, refuseModelRules } from '../model/describe-model.js'
import { compileModel, linkModel, type ModelPlan } from '../model/model-plan.js'
import { compileProperties, type CheckProperties } from './check-properties.js'

/** A class, compiled. A model is parsed, and any other class has its properties checked in place. */
export interface Plan extends ClassRules {
  target: Class
  model: ModelPlan | undefined
  checkProperties: CheckProperties | undefined
  /** Whether it has been found to reach no async rule. */
  isSync: boolean
}

function compile(target: Class, declared: ClassRules): Plan {
  const { properties, whole } = bindClass(target, declared, 'deep')
  const model = isModel(declared) ? compileModel(target, { properties, whole }) : undefined
  if (!model) for (const [key, rules] of properties) refuseModelRules(rules, `${target.name}.${key}`)
  refuseModelRules(
    whole.filter(({ kind }) => kind !== 'model'),
    `The class ${target.name}`,
  )
  const checkProperties = model ? undefined : compileProperties(target, { properties, whole })
  return { target, properties, whole, model, checkProperties, isSync: false }
}

let plans = new WeakMap<Class, Plan | null>()
let revision = -1

function addPlan(target: Class): Plan | null {
  const rules = findRules(target)
  const plan = rules ? compile(target, rules) : null
  plans.set(target, plan)
  try {
    if (plan?.model) linkModel(plan, plan.model, requirePlan)
  } catch (error) {
    // Other plans may already point at this one, which is not whole.
    plans = new WeakMap()
    throw error
  }
  return plan
}

/** Null for a class that has no rules. */
export function findPlan(target: Class): Plan | null {
  if (revision !== currentRevision()) [plans, revision] = [new WeakMap(), currentRevision()]
  const plan = plans.get(target)
  return plan === undefined ? addPlan(target) : plan
}

export function requirePlan(target: unknown): Plan {
  const plan = typeof target === 'function' ? findPlan(target as Class) : null
  if (!plan) throw noRules(target)
  return plan
}
