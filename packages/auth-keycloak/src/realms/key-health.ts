import type { Health } from '@keelson/core'
import type { TrustedRealm } from './trusted-realm.js'

/** Up when every realm's keys are current, and down when no realm has a usable key. One tenant's fault only degrades. */
export async function checkKeys(realms: readonly TrustedRealm[]): Promise<Health> {
  const results = await Promise.all(realms.map(({ keys }) => keys.checkHealth()))
  const faults = results.filter(({ status }) => status !== 'up')
  if (faults.length === 0) return { status: 'up' }
  return {
    status: results.every(({ status }) => status === 'down') ? 'down' : 'degraded',
    detail: faults.map(({ detail }) => detail).join('; '),
  }
}
