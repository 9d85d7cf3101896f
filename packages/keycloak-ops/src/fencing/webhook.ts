import {
  errorResponse,
  isKeelsonError,
  KeelsonError,
  silentLogger,
  withDeadline,
  type FetchHandler,
} from '@keelson/core'
import { isAuthorized } from './basic-auth.js'
import type { SiteReport } from './decision.js'
import { nameOf } from './errors.js'
import { readReports } from './notification.js'
import type { Settings } from './options.js'

async function admit(request: Request, { webhook, timeoutMs }: Settings): Promise<SiteReport[]> {
  if (request.method !== 'POST') {
    throw new KeelsonError('Only POST is allowed', {
      code: 'METHOD_NOT_ALLOWED',
      kind: 'invalid',
      status: 405,
      headers: { allow: 'POST' },
    })
  }
  return withDeadline({ operation: 'Reading the notification', timeoutMs }, async () => {
    if (await isAuthorized(request.headers.get('authorization'), webhook)) return readReports(request)
    throw new KeelsonError('The user or the password is wrong', {
      code: 'KEYCLOAK_OPS_UNAUTHENTICATED',
      kind: 'unauthenticated',
      headers: { 'www-authenticate': 'Basic realm="fencing", charset="UTF-8"' },
    })
  })
}

export function createWebhook(settings: Settings, fence: (report: SiteReport) => Promise<object>): FetchHandler {
  const { logger = silentLogger } = settings
  return async (request) => {
    try {
      const outcomes: object[] = []
      for (const report of await admit(request, settings)) outcomes.push(await fence(report))
      return Response.json({ outcomes })
    } catch (error) {
      const response = errorResponse(error, request)
      const fields = isKeelsonError(error) ? { code: error.code, reason: error.message } : { code: nameOf(error) }
      if (response.status < 500) logger.warn(fields, 'Refused a fencing request')
      else logger.error(fields, 'Fencing did not finish')
      return response
    }
  }
}
