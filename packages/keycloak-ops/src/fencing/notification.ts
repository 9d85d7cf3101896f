import { describeFieldErrors, KeelsonError, toFieldErrors } from '@keelson/core'
import * as z from 'zod'
import type { SiteReport } from './decision.js'

const maxBodyBytes = 2 ** 20

const notification = z.object({
  alerts: z.array(z.object({ status: z.string(), labels: z.record(z.string(), z.string()) })),
})

const invalid = (reason: string): KeelsonError =>
  new KeelsonError(`The body is not a notification from Alertmanager: ${reason}`, {
    code: 'KEYCLOAK_OPS_INVALID_NOTIFICATION',
    kind: 'invalid',
    status: 400,
  })

async function readJson({ body }: Request): Promise<unknown> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length
    if (size > maxBodyBytes) {
      throw new KeelsonError(`The body is over ${maxBodyBytes} bytes`, {
        code: 'KEYCLOAK_OPS_NOTIFICATION_TOO_LARGE',
        kind: 'too-large',
      })
    }
    chunks.push(chunk)
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString())
  } catch {
    throw invalid('it is not JSON')
  }
}

/** The firing `SiteOffline` alerts. Each has its own status: a firing group can hold resolved alerts. */
export async function readReports(request: Request): Promise<SiteReport[]> {
  const { data, error } = notification.safeParse(await readJson(request))
  if (error) throw invalid(describeFieldErrors(toFieldErrors(error.issues.slice(0, 3), '.')))
  return data.alerts
    .filter(({ status, labels }) => status === 'firing' && labels.alertname === 'SiteOffline')
    .map(({ labels: { accelerator = '', reporter = '', site = '' } }) => ({ accelerator, reporter, site }))
}
