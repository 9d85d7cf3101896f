import { describeModel, isModel } from '../model/describe-model.js'
import { bindClass } from './bind-rules.js'
import { findRules } from './registry.js'
import type { Class } from './rule-spec.js'

/** Throws for each mistake that shows without a look at other classes. The rest show when the class is first used. */
export function checkDefinition(target: Class): void {
  const rules = findRules(target)
  if (!rules) return
  bindClass(target, rules, 'shallow')
  if (isModel(rules)) describeModel(target, rules, 'shallow')
}
