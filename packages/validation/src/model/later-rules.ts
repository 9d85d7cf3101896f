import type { Plan } from '../engine/plan.js'
import type { Run } from '../engine/run.js'
import { applyRules, applyToComputed } from '../engine/walk.js'
import type { Instance } from './describe-model.js'
import type { ModelPlan } from './model-plan.js'

/** Runs the user's own code, and only ever on a value that is what its type says. */
export function applyLaterRules(
  instance: Instance,
  plan: Plan,
  model: ModelPlan,
  errorsBefore: number,
  run: Run,
): void {
  for (const { key, value } of model.fieldsWithLaterRules) {
    run.path.push(key)
    if (!run.hasFailedHere(errorsBefore)) applyRules(value.later, 0, instance[key], instance, run)
    run.path.pop()
  }
  if (run.errors.length > errorsBefore) return
  for (const [key, rules] of model.computed) applyToComputed(plan.target, key, rules, instance, run)
  if (run.errors.length === errorsBefore) applyRules(plan.whole, 0, instance, undefined, run)
}
