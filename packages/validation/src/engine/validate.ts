import { normalize } from '../declaration/registry.js'
import type { Class, RuleLabel, RuleSpec } from '../declaration/rule-spec.js'
import { specsOf, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { awaitRules, begin, conclude, type ValidationResult } from './execute.js'
import { requirePlan, type Plan } from './plan.js'
import type { Run, ValidationOptions } from './run.js'
import { applyRules, checkAgainst } from './walk.js'

const noOptions: ValidationOptions = {}
const missing: RuleLabel = {
  code: 'Required',
  validator: 'Required',
  message: 'Field is required',
  arguments: Object.freeze({}),
}
const knownSync = new WeakSet<Plan>()

/** At the root, nothing at all is an error: an empty request must not pass for a valid one. */
export function beginClass(plan: Plan, value: unknown, options: ValidationOptions = noOptions): Run {
  return begin(options, (run) => (value == null ? run.fail(missing) : checkAgainst(value, plan, run)))
}

function beginCall(
  first: unknown,
  second: unknown,
  third: ValidationOptions | undefined,
  checkPlan?: (plan: Plan) => void,
): Run {
  const hasClass = typeof first === 'function'
  const plan = requirePlan(
    hasClass || first == null ? first : (Object.getPrototypeOf(first) as object | null)?.constructor,
  )
  checkPlan?.(plan)
  return hasClass ? beginClass(plan, second, third) : beginClass(plan, first, second as ValidationOptions | undefined)
}

function findAsyncRule(rules: readonly RuleSpec[], seen: Set<Plan>): string | undefined {
  for (const rule of rules) {
    if (rule.kind === 'custom' && rule.isAsync) return rule.code
    const found =
      rule.kind === 'each'
        ? findAsyncRule(rule.rules, seen)
        : rule.kind === 'nested'
          ? findInPlan(requirePlan(rule.target()), seen)
          : undefined
    if (found) return found
  }
  return undefined
}

function findInPlan(plan: Plan, seen: Set<Plan>): string | undefined {
  return seen.has(plan) ? undefined : findAsyncRule([...plan.properties.values(), plan.whole].flat(), seen.add(plan))
}

/** It goes by the class and not the data, so that the mistake shows on the first call rather than on a rare input. */
function refuseAsync(plan: Plan): void {
  if (knownSync.has(plan)) return
  const code = findInPlan(plan, new Set())
  if (code)
    throw misuse('ASYNC_RULE', `${plan.target.name} has the async rule ${code}: use validate instead of validateSync`)
  knownSync.add(plan)
}

function concludeSync(run: Run): ValidationResult {
  if (run.deferred)
    throw misuse('ASYNC_RULE', 'An async rule applies to this value, so it cannot be validated synchronously')
  return conclude(run)
}

/** Checks data against a class, or an instance against its own. Invalid data is a result, never a rejection. */
export function validate(target: Class, value: unknown, options?: ValidationOptions): Promise<ValidationResult>
export function validate(instance: object, options?: ValidationOptions): Promise<ValidationResult>
export async function validate(first: unknown, second?: unknown, third?: ValidationOptions): Promise<ValidationResult> {
  const run = beginCall(first, second, third)
  if (run.deferred) await awaitRules(run)
  return conclude(run)
}

/** {@link validate} without a promise. It throws for a class that has an async rule, nested ones included. */
export function validateSync(target: Class, value: unknown, options?: ValidationOptions): ValidationResult
export function validateSync(instance: object, options?: ValidationOptions): ValidationResult
export function validateSync(first: unknown, second?: unknown, third?: ValidationOptions): ValidationResult {
  return concludeSync(beginCall(first, second, third, refuseAsync))
}

/** Checks a bare value against a list of rules. */
export async function validateValue(
  value: unknown,
  rules: readonly RuleFor<never>[],
  options: ValidationOptions = noOptions,
): Promise<ValidationResult> {
  const run = begin(options, (started) => applyRules(normalize(specsOf(rules)), 0, value, undefined, started))
  if (run.deferred) await awaitRules(run)
  return conclude(run)
}
