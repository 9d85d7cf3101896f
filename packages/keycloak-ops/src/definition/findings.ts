import type { Deployment } from './schema.js'
import { has, since, type Change } from './versions.js'

export interface Finding {
  severity: 'error' | 'warning'
  /** Such as `cache.maxCount.work`. */
  path: string
  message: string
}

export const refuse = (path: string, message: string): Finding => ({ severity: 'error', path, message })

export const warn = (path: string, message: string): Finding => ({ severity: 'warning', path, message })

export function* needsVersion(deployment: Deployment, change: Change, path: string): Iterable<Finding> {
  if (has(deployment, change)) return
  yield refuse(path, `needs Keycloak 26.${since[change]} or later, but the version is ${deployment.version}`)
}

/** Refuses each of these keys that is set. */
export function* refuseAny(values: Record<string, unknown>, message: string): Iterable<Finding> {
  for (const [path, value] of Object.entries(values)) if (value) yield refuse(path, message)
}
