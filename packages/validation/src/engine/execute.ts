import { KeelsonError, withDeadline } from '@keelson/core'
import { enough, Run, type RuleError, type ValidationOptions } from './run.js'

export interface ValidationResult {
  isValid: boolean
  /** In the order of the source. */
  errors: RuleError[]
}

const asyncRulesAtOnce = 16

function stopWhenEnough(error: unknown): void {
  if (error !== enough) throw error
}

function checkLimits({ maxDepth = 1, maxErrors = 1 }: ValidationOptions): void {
  if (maxDepth >= 1 && maxDepth <= 500 && maxErrors >= 1) return
  throw new KeelsonError('maxDepth must be from 1 to 500, and maxErrors at least 1', {
    code: 'INVALID_OPTIONS',
    kind: 'internal',
  })
}

/** Does all that needs no waiting. */
export function begin(options: ValidationOptions, walk: (run: Run) => void): Run {
  options.signal?.throwIfAborted()
  checkLimits(options)
  const run = new Run(options)
  try {
    walk(run)
  } catch (error) {
    stopWhenEnough(error)
  }
  return run
}

async function settle(run: Run): Promise<void> {
  const { errors, options, deferred = [] } = run
  const queue = deferred.values()
  let room = (options.maxErrors ?? 100) - errors.length
  const worker = async (): Promise<void> => {
    for (const { run: later, work } of queue) {
      if (room < 0 || options.signal?.aborted) return
      await work(later).catch(stopWhenEnough)
      if (later.deferred) await settle(later)
      room -= later.errors.length
      run.asyncFault ??= later.asyncFault
    }
  }
  await Promise.all(Array.from({ length: Math.min(asyncRulesAtOnce, deferred.length) }, worker))
  for (const { position, run: later } of deferred.toReversed())
    if (later.errors.length > 0) errors.splice(position, 0, ...later.errors)
}

/** Runs the async rules. An abort rejects at once, even if a rule ignores its signal. */
export async function awaitRules(run: Run): Promise<void> {
  await withDeadline({ operation: 'Validating', timeoutMs: Infinity, signal: run.options.signal }, () => settle(run))
}

export function conclude({ errors, options: { maxErrors = 100, formatMessage } }: Run): ValidationResult {
  if (errors.length > maxErrors) {
    const message = `There are more than ${maxErrors} errors, and the rest are not listed`
    errors.splice(maxErrors, Infinity, {
      path: '',
      code: 'Limit.Errors',
      message,
      validator: 'Errors',
      arguments: { maxErrors },
    })
  }
  if (formatMessage) for (const error of errors) error.message = formatMessage(error) ?? error.message
  return { isValid: errors.length === 0, errors }
}

/** For where a result blames the sender: when all that is wrong is that an async rule threw, that error is thrown on. */
export function concludeOrThrow(run: Run): ValidationResult {
  if (run.asyncFault && run.errors.every(({ code }) => code === 'InternalError')) throw run.asyncFault.cause
  return conclude(run)
}
