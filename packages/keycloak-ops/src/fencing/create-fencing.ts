import {
  checkOptions,
  messageOf,
  silentLogger,
  withDeadline,
  withSpan,
  type CallOptions,
  type Component,
  type FetchHandler,
  type Health,
  type Route,
} from '@keelson/core'
import { Accelerator } from './accelerator.js'
import { decideFencing, screenReport, type IgnoreReason, type SiteReport } from './decision.js'
import { fencingFailed } from './errors.js'
import { assessSites } from './health.js'
import { takeOffline } from './infinispan.js'
import { toLambdaHandler, type LambdaHandler } from './lambda.js'
import { fencingOptions, type FencingOptions, type Settings } from './options.js'
import { createWebhook } from './webhook.js'

/** The webhook answers 200 with `{ outcomes }`, one for each firing `SiteOffline` alert. */
export type FencingOutcome = SiteReport & ({ result: 'fenced' } | { result: 'ignored'; reason: IgnoreReason })

export interface Fencing extends Component {
  /** Never rejects. It answers 5xx when a step fails, and the same request then finishes the job. */
  handle: FetchHandler
  /** {@link handle} for AWS Lambda. Give the function a reserved concurrency of 1. */
  lambda: LambdaHandler
  routes: readonly Route[]
  /** Reads the accelerator and each Infinispan. `degraded` while a site is fenced or does not answer. */
  checkHealth(options?: CallOptions): Promise<Health>
  /** Waits for the reports in hand. */
  close(): Promise<void>
}

/** Returns the reason if it left the site alone. */
async function fenceSite(
  settings: Settings,
  accelerator: Accelerator,
  report: SiteReport,
  signal: AbortSignal,
): Promise<IgnoreReason | undefined> {
  const scope = { accelerator: settings.accelerator, sites: Object.keys(settings.sites) }
  const written = new Set<string>()
  const foreign = screenReport(report, scope)
  if (foreign) return foreign
  // AWS has no conditional update, so every write is read back, and the next step is decided on what was read.
  for (;;) {
    const decision = decideFencing(report, scope, await accelerator.readGroups(signal))
    if (decision.action === 'ignore') return decision.reason
    if (decision.action === 'refuse') throw fencingFailed('ACCELERATOR_LAYOUT', decision.problem)
    const [update] = decision.updates
    if (!update) break
    if (written.has(update.arn))
      throw fencingFailed('AWS_FAILED', `${update.arn} still holds ${report.site} after its update`)
    await accelerator.writeGroup(update, signal)
    written.add(update.arn)
  }
  await takeOffline(settings, report, signal)
  return undefined
}

/**
 * An Alertmanager webhook that removes a lost site from a Global Accelerator and takes it offline in Infinispan. It handles
 * one report at a time, so that only one of two sites that report each other wins. Run a single instance.
 */
export function createFencing(options: FencingOptions): Fencing {
  const settings = checkOptions('createFencing', fencingOptions, options)
  const { timeoutMs, path, logger = silentLogger } = settings
  const accelerator = new Accelerator(settings)
  let queue: Promise<unknown> = Promise.resolve()
  let isClosed = false

  async function run(report: SiteReport): Promise<FencingOutcome> {
    const reason = await withDeadline({ operation: 'Fencing', timeoutMs }, (signal) =>
      fenceSite(settings, accelerator, report, signal),
    )
    const outcome: FencingOutcome = reason ? { ...report, result: 'ignored', reason } : { ...report, result: 'fenced' }
    logger.warn(outcome, reason ? 'Ignored a report of a lost site' : 'Fenced a site')
    return outcome
  }

  const handle = createWebhook(settings, async (report) => {
    if (isClosed) throw fencingFailed('CLOSED', 'Fencing is closed')
    const outcome = queue.then(() => withSpan('keycloak.fence', { attributes: { ...report } }, () => run(report)))
    queue = outcome.catch(() => {})
    return outcome
  })

  return {
    handle,
    lambda: toLambdaHandler(handle),
    routes: [{ method: 'POST', path, handle }],
    checkHealth: (call = {}) =>
      withDeadline(
        { operation: 'Checking fencing', timeoutMs: call.timeoutMs ?? timeoutMs, signal: call.signal },
        async (signal) => assessSites(settings, await accelerator.readGroups(signal), signal),
      ).catch((error: unknown) => ({ status: 'down', detail: messageOf(error) })),
    async close() {
      isClosed = true
      await queue
      accelerator.close()
    },
  }
}
