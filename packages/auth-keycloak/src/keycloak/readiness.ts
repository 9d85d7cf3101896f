import { messageOf, type Health } from '@keelson/core'
import type { Settings } from '../settings/options.js'
import type { Connection } from './connection.js'

type HealthCheck = Exclude<Settings['healthCheck'], false | undefined>

/** Keycloak's management port takes on the protocol and path prefix of its main port, unless it is told otherwise. */
export function readinessUrl(baseUrl: string, { protocol, host, port, path }: HealthCheck): string {
  const base = new URL(baseUrl)
  const origin = `${protocol ? `${protocol}:` : base.protocol}//${host ?? base.hostname}:${port}`
  return origin + (path ?? `${base.pathname.replace(/\/$/, '')}/health/ready`)
}

export async function checkReadiness(connection: Connection, baseUrl: string, check: HealthCheck): Promise<Health> {
  try {
    const { url, status } = await connection.request(readinessUrl(baseUrl, check))
    if (status >= 200 && status < 300) return { status: 'up' }
    return { status: check.failureStatus, detail: `${url} answered ${status}` }
  } catch (error) {
    return { status: check.failureStatus, detail: messageOf(error) }
  }
}
