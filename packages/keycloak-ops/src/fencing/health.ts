import { messageOf, withDeadline, type Health } from '@keelson/core'
import { holds, layoutProblem, type EndpointGroup } from './decision.js'
import { backupStatus, type Backup } from './infinispan.js'
import type { Settings } from './options.js'

/** Shorter than a host's deadline for a health check, which a silent site would otherwise fail. */
const backupTimeoutMs = 2_000

async function describeBackup(settings: Settings, backup: Backup, signal: AbortSignal): Promise<string | undefined> {
  const deadline = { operation: `Asking Infinispan in ${backup.reporter}`, timeoutMs: backupTimeoutMs, signal }
  try {
    const status = await withDeadline(deadline, (signal) => backupStatus(settings, backup, signal))
    return status === 'online' ? undefined : `Infinispan in ${backup.reporter} has ${backup.site} as ${status}`
  } catch (error) {
    return messageOf(error)
  }
}

/** Only reads. It finds a wrong tag, password or authority before an outage does. */
export async function assessSites(
  settings: Settings,
  groups: readonly EndpointGroup[],
  signal: AbortSignal,
): Promise<Health> {
  const sites = Object.keys(settings.sites)
  const problem = layoutProblem(groups, sites)
  if (problem) return { status: 'down', detail: problem }
  const absent = sites.find((site) => !groups.some((group) => holds(group, site)))
  if (absent) return { status: 'degraded', detail: `${absent} is not in the accelerator` }
  const checks: Promise<string | undefined>[] = []
  for (const reporter of sites) {
    for (const site of sites.filter((other) => other !== reporter)) {
      checks.push(describeBackup(settings, { reporter, site }, signal))
    }
  }
  const faults = (await Promise.all(checks)).filter(Boolean)
  // A lost site is what the webhook is for, so it must not take the webhook out of service.
  return faults.length > 0 ? { status: 'degraded', detail: faults.join('; ') } : { status: 'up' }
}
