import { bindValue } from '../declaration/bind-rules.js'
import { normalize } from '../declaration/registry.js'
import type { Class, RuleSpec } from '../declaration/rule-spec.js'
import { specsOf, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { readFields } from '../model/containers.js'
import { refuseModelRules } from '../model/describe-model.js'
import { parseObject } from '../model/parse-value.js'
import type { ValuePlan } from '../model/value-plan.js'
import { isRecord, missing } from '../rules/value-types.js'
import { convertText, convertValue } from '../text/convert-text.js'
import { awaitRules } from './async-rules.js'
import { begin, conclude, noOptions, type ValidationResult } from './execute.js'
import { requirePlan, type Plan } from './plan.js'
import type { Run, ValidationOptions } from './run.js'
import { applyRules, checkAgainst } from './walk.js'

/** At the root, nothing at all is an error: an empty request must not pass for a valid one. */
export function beginClass(plan: Plan, value: unknown, options: ValidationOptions = noOptions): Run {
  return begin(options, (run) => {
    if (value == null) run.fail(missing)
    else if (plan.model && isRecord(value)) run.output = parseObject(readFields(value), plan, plan.model, run)
    else checkAgainst((run.output = options.fromText ? convertText(value, plan) : value), plan, run)
  })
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
      rule.kind === 'each' || rule.kind === 'when'
        ? findAsyncRule(rule.rules, seen)
        : rule.kind === 'nested'
          ? findInPlan(requirePlan(rule.target()), seen)
          : undefined
    if (found) return found
  }
  return undefined
}

const nestedIn = ({ nested, items }: ValuePlan): Plan[] => (nested ? [nested] : items ? nestedIn(items) : [])

function findInPlan(plan: Plan, seen: Set<Plan>): string | undefined {
  if (seen.has(plan)) return undefined
  seen.add(plan)
  const { model, properties, whole } = plan
  if (!model) return findAsyncRule([...properties.values(), whole].flat(), seen)
  const { fields, computed, variants } = model
  const own = [...fields.flatMap(({ value }) => value.later), ...computed.flatMap(([, rules]) => rules), ...whole]
  const others = [...fields.flatMap(({ value }) => nestedIn(value)), ...(variants?.byTag.values() ?? [])]
  return findAsyncRule(own, seen) ?? others.map((other) => findInPlan(other, seen)).find(Boolean)
}

/** It goes by the class and not the data, so that the mistake shows on the first call rather than on a rare input. */
export function refuseAsync(plan: Plan): void {
  if (plan.isSync) return
  const code = findInPlan(plan, new Set())
  if (code)
    throw misuse(
      'ASYNC_RULE',
      `${plan.target.name} has the async rule ${code}: use validate or parse, which can wait for it`,
    )
  plan.isSync = true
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
  const specs = bindValue(normalize(specsOf(rules)), 'deep')
  refuseModelRules(specs, 'The list of rules')
  const run = begin(options, (started) =>
    applyRules(specs, 0, options.fromText ? convertValue(value, specs, 0) : value, undefined, started),
  )
  if (run.deferred) await awaitRules(run)
  return conclude(run)
}
