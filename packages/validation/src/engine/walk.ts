import type { Class, CustomSpec, EachSpec, RuleLabel, RuleSpec } from '../declaration/rule-spec.js'
import { misuse } from '../errors.js'
import { isRecord, notAList, notAnObject } from '../rules/collections.js'
import { findPlan, requirePlan, type ApplyToProperty, type Plan } from './plan.js'
import { escapeKey, type Key, type Run } from './run.js'

type Subject = Record<string, unknown>

const unknownProperty: RuleLabel = {
  code: 'UnknownProperty',
  validator: 'UnknownProperty',
  message: 'Property is not allowed',
  arguments: Object.freeze({}),
}

/** Small inputs are not worth a map. Past this many objects it keeps shared references from multiplying the work. */
const visitsBeforeRemembering = 1_000

const isKeyed = (value: unknown): value is Map<unknown, unknown> | Set<unknown> =>
  value instanceof Map || value instanceof Set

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
  const maxDepth = run.options.maxDepth ?? 64
  if (run.path.length > maxDepth) {
    run.fail({
      code: 'Limit.Depth',
      validator: 'Depth',
      message: `Value is nested more than ${maxDepth} levels deep`,
      arguments: { maxDepth },
    })
    return false
  }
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
  plan.checkProperties(subject, run, applyToProperty)
  if (actual || run.options.rejectUnknown) checkUndeclared(subject, plan, actual !== undefined, run)
  // A rule across fields may rely on each field being what its own rules say.
  if (plan.whole.length > 0 && run.errors.length === errorsBefore)
    applyRules(plan.whole, 0, subject, run.open.at(-4), run)
  leave(subject, errorsBefore, visits, run)
}

export function checkAgainst(value: unknown, plan: Plan, run: Run): void {
  if (isRecord(value)) checkObject(value, plan, run)
  else run.fail(notAnObject)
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
  if (run.errors.at(-1)?.path !== run.pathText()) run.fail(over === 'items' ? notAList : notAnObject)
}

function failInternally(rule: CustomSpec, cause: unknown, run: Run): void {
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
function deferFrom(rule: CustomSpec, rest: readonly RuleSpec[], value: unknown, parent: unknown, run: Run): void {
  run.defer(async (later) => {
    await (async () => callCustom(rule, value, parent, later))().then(
      (verdict) => judge(rule, verdict, later),
      (cause: unknown) => failInternally(rule, cause, later),
    )
    if (!later.options.bail || later.errors.length === 0) applyRules(rest, 0, value, parent, later)
  })
}

export function applyRules(rules: readonly RuleSpec[], start: number, value: unknown, parent: unknown, run: Run): void {
  const errorsBefore = run.errors.length
  for (let index = start, rule; (rule = rules[index]); index++) {
    if (value == null && !('seesNull' in rule && rule.seesNull)) continue
    if (rule.kind === 'check') {
      if (!rule.test(value, run)) run.fail(rule)
    } else if (rule.kind === 'nested') applyNested(value, requirePlan(rule.target()), run)
    else if (rule.kind === 'each') applyEach(rule, value, parent, run)
    else if (rule.isAsync) return deferFrom(rule, rules.slice(index + 1), value, parent, run)
    else applyCustom(rule, value, parent, run)
    if (run.options.bail && run.errors.length > errorsBefore) return
  }
}

const applyToProperty: ApplyToProperty = (rules, start, value, key, parent, run) => {
  run.path.push(key)
  applyRules(rules, start, value, parent, run)
  run.path.pop()
}
