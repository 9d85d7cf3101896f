import { messageOf } from '@keelson/core/portable'
import { viewAs } from '../declaration/accessors.js'
import type { Class, CustomSpec, EachSpec, RuleLabel, RuleSpec, WhenSpec } from '../declaration/rule-spec.js'
import { misuse } from '../errors.js'
import { parseObject } from '../model/parse-value.js'
import { isKeyed, isRecord, label, unknownProperty, valueTypes } from '../rules/value-types.js'
import { findPlan, requirePlan, type Plan } from './plan.js'
import { escapeKey, type Deferred, type Key, type Run } from './run.js'

type Subject = Record<string, unknown>

/** Small inputs are not worth a map. Past this many objects it keeps shared references from multiplying the work. */
const visitsBeforeRemembering = 1_000

function classOf(subject: object): Class | undefined {
  const prototype = Object.getPrototypeOf(subject) as { constructor?: unknown } | null
  return prototype !== Object.prototype && typeof prototype?.constructor === 'function'
    ? (prototype.constructor as Class)
    : undefined
}

/** Whether to look inside: not when a cycle leads back here, it has passed before, or it lies too deep. */
function enter(subject: object, against: unknown, run: Run): boolean {
  const { open } = run
  for (let index = 0; index < open.length; index += 2)
    if (open[index] === subject && open[index + 1] === against) return false
  if (run.passed?.get(subject) === against) return false
  if (run.isTooDeep()) return false
  open.push(subject, against)
  run.visits++
  return true
}

/** An object that holds no others costs less to check again than to remember. */
function leave(subject: object, errorsBefore: number, visitsAtEntry: number, run: Run): void {
  const against = run.open.pop()
  run.open.pop()
  if (run.visits > Math.max(visitsBeforeRemembering, visitsAtEntry) && run.errors.length === errorsBefore)
    (run.passed ??= new Map()).set(subject, against)
}

function forEachEntry(collection: object, run: Run, visit: (item: unknown) => void): void {
  const { path } = run
  const last = path.push(0) - 1
  const at = (key: Key, item: unknown): void => {
    path[last] = key
    visit(item)
  }
  if (Array.isArray(collection)) for (let index = 0; index < collection.length; index++) at(index, collection[index])
  else if (collection instanceof Set) [...collection].forEach((item, index) => at(index, item))
  else if (collection instanceof Map)
    [...collection].forEach(([key, item], index) =>
      at(typeof key === 'string' || typeof key === 'number' ? key : index, item),
    )
  else for (const [key, item] of Object.entries(collection)) at(key, item)
  path.pop()
}

/** An instance knows its class, so one that is held without `nested` is checked all the same. */
function discover(value: unknown, run: Run): void {
  if (typeof value !== 'object' || value === null) return
  const target = classOf(value)
  const plan = target && findPlan(target)
  if (plan) return checkObject(value as Subject, plan, run)
  const isContainer = !target || Array.isArray(value) || isKeyed(value)
  const errorsBefore = run.errors.length
  if (!isContainer || !enter(value, discover, run)) return
  const { visits } = run
  forEachEntry(value, run, (item) => discover(item, run))
  leave(value, errorsBefore, visits, run)
}

const reachesClass = (rule: RuleSpec): boolean =>
  rule.kind === 'nested' || (rule.kind === 'each' && rule.rules.some(reachesClass))

function checkUndeclared(subject: Subject, { properties }: Plan, isInstance: boolean, run: Run): void {
  for (const key of Object.keys(subject)) {
    const value = subject[key]
    if (run.options.rejectUnknown && value !== undefined && !properties.has(key))
      run.fail(unknownProperty, escapeKey(key))
    else if (isInstance && typeof value === 'object' && !properties.get(key)?.some(reachesClass)) {
      run.path.push(key)
      discover(value, run)
      run.path.pop()
    }
  }
}

function checkObject(subject: Subject, declared: Plan, run: Run): void {
  const actual = classOf(subject)
  const isSubclass = actual && actual !== declared.target && subject instanceof declared.target
  const plan = isSubclass ? requirePlan(actual) : declared
  const errorsBefore = run.errors.length
  if (!enter(subject, plan, run)) return
  const { visits } = run
  if (plan.model) parseObject(subject, plan, plan.model, run)
  else checkInPlace(subject, plan, actual !== undefined, run)
  leave(subject, errorsBefore, visits, run)
}

function checkInPlace(subject: Subject, plan: Plan, isInstance: boolean, run: Run): void {
  const errorsBefore = run.errors.length
  plan.checkProperties?.(subject, run)
  if (isInstance || run.options.rejectUnknown) checkUndeclared(subject, plan, isInstance, run)
  // A rule across fields may rely on each field being what its own rules say.
  if (plan.whole.length > 0 && run.errors.length === errorsBefore)
    applyRules(plan.whole, 0, subject, run.open.at(-4), run)
}

export function checkAgainst(value: unknown, plan: Plan, run: Run): void {
  if (isRecord(value)) checkObject(value, plan, run)
  else run.fail(valueTypes.object)
}

function applyNested(value: unknown, plan: Plan, run: Run): void {
  // JSON has no Set or Map, so unlike an array one cannot have been sent in an object's place.
  if (isKeyed(value)) forEachEntry(value, run, (item) => item != null && checkAgainst(item, plan, run))
  else checkAgainst(value, plan, run)
}

function applyEach({ over, rules }: EachSpec, value: unknown, parent: unknown, run: Run): void {
  const fits = over === 'items' ? Array.isArray(value) || isKeyed(value) : isRecord(value)
  if (fits) return forEachEntry(value as object, run, (item) => applyRules(rules, 0, item, parent, run))
  // An array rule beside it has already said so.
  if (run.errors.at(-1)?.path !== run.pathText()) run.fail(over === 'items' ? valueTypes.array : valueTypes.object)
}

function failInternally(rule: RuleLabel & Partial<Pick<CustomSpec, 'at' | 'isAsync'>>, cause: unknown, run: Run): void {
  const error = run.fail(
    { ...rule, code: 'InternalError', message: 'The value could not be checked' },
    rule.at && escapeKey(rule.at),
  )
  Object.defineProperty(error, 'cause', { value: cause })
  if (rule.isAsync) run.asyncFault = error
}

const callCustom = (rule: CustomSpec, value: unknown, parent: unknown, run: Run): unknown =>
  (rule.test as (...given: unknown[]) => unknown)(value, run.context(parent))

function judge(rule: CustomSpec, verdict: unknown, run: Run): void {
  if (verdict !== true) run.fail(rule, rule.at && escapeKey(rule.at))
}

function applyCustom(rule: CustomSpec, value: unknown, parent: unknown, run: Run): void {
  let verdict: unknown
  try {
    verdict = callCustom(rule, value, parent, run)
  } catch (cause) {
    return failInternally(rule, cause, run)
  }
  if (verdict instanceof Promise) {
    verdict.catch(() => {})
    throw misuse('ASYNC_RULE', `The rule ${rule.code} returned a promise: declare it with v.customAsync`)
  }
  judge(rule, verdict, run)
}

/** The rules after an async one wait for it, so that errors keep their order and `bail` its meaning. */
export async function resumeRules({ rules, index, parent }: Deferred, value: unknown, run: Run): Promise<void> {
  const rule = rules[index] as CustomSpec
  if (!run.isNearFailure())
    await (async () => callCustom(rule, value, parent, run))().then(
      (verdict) => judge(rule, verdict, run),
      (cause: unknown) => failInternally(rule, cause, run),
    )
  if (!run.options.bail || run.errors.length === 0) applyRules(rules, index + 1, value, parent, run)
}

function applyWhen({ condition, rules }: WhenSpec, value: unknown, parent: unknown, run: Run): void {
  let holds: unknown
  try {
    holds = condition(parent as never)
  } catch (cause) {
    // It has most likely read a property whose own error says more.
    return run.errors.length > 0 ? undefined : failInternally(label('When', ''), cause, run)
  }
  if (holds instanceof Promise) {
    holds.catch(() => {})
    throw misuse('ASYNC_RULE', 'The condition of a rule returned a promise: use v.customAsync')
  }
  if (holds) applyRules(rules, 0, value, parent, run)
}

export function applyRules(rules: readonly RuleSpec[], start: number, value: unknown, parent: unknown, run: Run): void {
  const errorsBefore = run.errors.length
  for (let index = start, rule; (rule = rules[index]); index++) {
    if (value == null && !('seesNull' in rule && rule.seesNull)) continue
    if (rule.kind === 'check') {
      if (!rule.test(value, run)) run.failCheck(rule, value)
    } else if (rule.kind === 'nested') applyNested(value, requirePlan(rule.target()), run)
    else if (rule.kind === 'each') applyEach(rule, value, parent, run)
    else if (rule.kind === 'when') applyWhen(rule, value, parent, run)
    else if (rule.kind !== 'custom') continue
    else if (!rule.isAsync) applyCustom(rule, value, parent, run)
    else if (!run.isNearFailure()) return run.defer(rules, index, value, parent)
    if (run.options.bail && run.errors.length > errorsBefore) return
  }
}

export function applyToProperty(
  rules: readonly RuleSpec[],
  start: number,
  value: unknown,
  key: string,
  parent: Subject,
  run: Run,
): void {
  run.path.push(key)
  applyRules(rules, start, value, parent, run)
  run.path.pop()
}

/**
 * Checks what a getter gives for the data. Data that has a key of the getter's name is passed on with it, so that value
 * is checked too, and it alone counts if the getter only returns a private field, which plain data cannot have.
 */
export function applyToComputed(
  target: Class,
  key: string,
  rules: readonly RuleSpec[],
  subject: Subject,
  run: Run,
): void {
  const errorsBefore = run.errors.length
  const isSent = Object.hasOwn(subject, key)
  if (isSent) applyToProperty(rules, 0, subject[key], key, subject, run)
  if (run.errors.length > errorsBefore) return
  let value: unknown
  try {
    value = viewAs(target, subject)[key]
  } catch (cause) {
    const isPrivate = !(subject instanceof target) && /\bprivate (member|field|method)/.test(messageOf(cause))
    if (!isPrivate) return failInternally({ ...label('Getter', ''), at: key }, cause, run)
  }
  if (!isSent || (value !== undefined && value !== subject[key])) applyToProperty(rules, 0, value, key, subject, run)
}
