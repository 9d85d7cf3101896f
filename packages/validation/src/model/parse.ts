import { describeFieldErrors, ValidationError } from '@keelson/core/portable'
import type { Class } from '../declaration/rule-spec.js'
import { awaitRules } from '../engine/async-rules.js'
import { concludeOrThrow, toFieldErrors } from '../engine/execute.js'
import { requirePlan, type Plan } from '../engine/plan.js'
import type { Run, ValidationOptions } from '../engine/run.js'
import { beginClass, refuseAsync } from '../engine/validate.js'
import { misuse } from '../errors.js'

const errorsInMessage = 3

function requireModel(target: Class): Plan {
  const plan = requirePlan(target)
  if (plan.model) return plan
  throw misuse('INVALID_RULE', `${target.name} is not a model. Add @v.model() to parse it, or only validate it`)
}

function outcomeOf(run: Run): unknown {
  if (run.errors.length === 0) return run.output
  const errors = toFieldErrors(concludeOrThrow(run).errors)
  const more = errors.length > errorsInMessage ? `; and ${errors.length - errorsInMessage} more` : ''
  throw new ValidationError(
    `Validation failed: ${describeFieldErrors(errors.slice(0, errorsInMessage))}${more}`,
    errors,
  )
}

/** Makes a new instance of a model from data, which it does not change. Rejects with a `ValidationError`. */
export async function parse<T>(model: Class<T>, data: unknown, options?: ValidationOptions): Promise<T> {
  const run = beginClass(requireModel(model), data, options)
  if (run.deferred) await awaitRules(run)
  return outcomeOf(run) as T
}

/** {@link parse} without a promise. It throws for a model that has an async rule, nested ones included. */
export function parseSync<T>(model: Class<T>, data: unknown, options?: ValidationOptions): T {
  const plan = requireModel(model)
  refuseAsync(plan)
  return outcomeOf(beginClass(plan, data, options)) as T
}
