import { withDeadline } from '@keelson/core/portable'
import { enough, type Deferred, type RuleError, type Run } from './run.js'
import { resumeRules } from './walk.js'

const asyncRulesAtOnce = 16

export function stopWhenEnough(error: unknown): void {
  if (error !== enough) throw error
}

function* tasksOf(deferred: readonly Deferred[]): Generator<{ entry: Deferred; offset: number; order: number }> {
  let order = 0
  for (const entry of deferred)
    for (let offset = 0; offset < entry.values.length; offset++) yield { entry, offset, order: order++ }
}

async function settle(run: Run): Promise<void> {
  const { errors, options, deferred = [] } = run
  const tasks = tasksOf(deferred)
  const found: { order: number; position: number; errors: RuleError[] }[] = []
  let room = (options.maxErrors ?? 100) - errors.length
  const worker = async (): Promise<void> => {
    for (const { entry, offset, order } of tasks) {
      if (room < 0 || options.signal?.aborted) return
      const later = run.resume(entry, offset)
      await resumeRules(entry, entry.values[offset], later).catch(stopWhenEnough)
      if (later.deferred) await settle(later)
      if (later.errors.length > 0) found.push({ order, position: entry.position, errors: later.errors })
      room -= later.errors.length
      run.asyncFault ??= later.asyncFault
    }
  }
  const count = deferred.reduce((sum, { values }) => sum + values.length, 0)
  await Promise.all(Array.from({ length: Math.min(asyncRulesAtOnce, count) }, worker))
  for (const later of found.sort((a, b) => b.order - a.order)) errors.splice(later.position, 0, ...later.errors)
}

/** Runs the async rules. An abort rejects at once, even if a rule ignores its signal. */
export async function awaitRules(run: Run): Promise<void> {
  await withDeadline({ operation: 'Validating', timeoutMs: Infinity, signal: run.options.signal }, () => settle(run))
}
