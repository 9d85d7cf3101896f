import type { RuleAction } from './routing.js'

/** What happened to one dead letter, or in a dry run what would. */
export interface ReplayResult {
  sequenceNumber: string
  messageId: string
  status: 'replayed' | 'would-replay' | 'refused'
  /** Why it was refused. The message is still in the dead-letter queue. */
  refusal?: string
  target: string
  newMessageId?: string
  sizeBytes?: number
  removed: boolean
  /** Other subscriptions that get a copy. A Keelson handler skips one that is meant for its sibling; others see it. */
  siblings: string[]
  /** Rule actions that run again on the copy. */
  actions: RuleAction[]
  warning?: string
}

/** What a replay sent and removed, or would in a dry run, and who else gets the copies. */
export interface ReplayReport {
  dryRun: boolean
  /** In a dry run, how many would be. */
  replayed: number
  refused: number
  removed: number
  /** The next four gather the distinct values of all results. */
  targets: string[]
  siblings: string[]
  actions: RuleAction[]
  warnings: string[]
  /** The first 100 that were replayed and the first 100 that were refused. `onResult` gets them all. */
  results: ReplayResult[]
  /** How many more messages the broker counts than it showed. Absent when there are none. */
  unseen?: number
  /** For a move, the sequence number of the message at which it had to stop. */
  stoppedAt?: string
}

const kept = 100

export function emptyReport(dryRun: boolean): ReplayReport {
  return {
    dryRun,
    replayed: 0,
    refused: 0,
    removed: 0,
    targets: [],
    siblings: [],
    actions: [],
    warnings: [],
    results: [],
  }
}

function addDistinct(list: string[], values: readonly (string | undefined)[]): void {
  for (const value of values) if (value !== undefined && list.length < 2_000 && !list.includes(value)) list.push(value)
}

export function addResult(report: ReplayReport, result: ReplayResult): void {
  const count = result.status === 'refused' ? ++report.refused : ++report.replayed
  if (count <= kept) report.results.push(result)
  if (result.status === 'refused') return
  if (result.removed) report.removed++
  addDistinct(report.targets, [result.target])
  addDistinct(report.siblings, result.siblings)
  addDistinct(report.warnings, [result.warning])
  const isNew = ({ subscription, rule }: RuleAction): boolean =>
    !report.actions.some((seen) => seen.subscription === subscription && seen.rule === rule)
  report.actions.push(...result.actions.filter(isNew))
}
