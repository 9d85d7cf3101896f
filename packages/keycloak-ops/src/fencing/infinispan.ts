import { request as httpRequest, type IncomingMessage } from 'node:http'
import { request as httpsRequest, type RequestOptions } from 'node:https'
import { text } from 'node:stream/consumers'
import { basicHeader } from './basic-auth.js'
import { fencingFailed, nameOf } from './errors.js'
import type { Settings } from './options.js'

/** The replication from the Infinispan of `reporter` to that of `site`. */
export interface Backup {
  reporter: string
  site: string
}

const hints: Readonly<Record<number, string>> = {
  401: 'Check the user and password, and that the server offers Basic authentication',
  403: 'The user needs the ADMIN permission',
  404: 'It knows no backup site of that name',
}

/** Unlike `fetch`, this takes an authority of its own. It follows no redirect. */
async function send(url: URL, options: RequestOptions): Promise<{ status: number; body: string }> {
  const request = url.protocol === 'https:' ? httpsRequest : httpRequest
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    request(url, options, resolve).on('error', reject).end(),
  )
  return { status: response.statusCode ?? 0, body: await text(response) }
}

async function call(
  { sites, infinispan }: Settings,
  { reporter, site }: Backup,
  signal: AbortSignal,
  action?: string,
): Promise<string> {
  const base = sites[reporter]?.infinispanUrl.replace(/\/$/, '')
  const url = new URL(`${base}/rest/v2/container/x-site/backups/${site}${action ? `?action=${action}` : ''}`)
  const { status, body } = await send(url, {
    method: action ? 'POST' : 'GET',
    headers: { authorization: await basicHeader(infinispan), accept: 'application/json' },
    ca: infinispan.ca,
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    rejectUnauthorized: true,
    agent: false,
    signal,
  }).catch((error: unknown) => {
    throw fencingFailed('INFINISPAN_FAILED', `The call to Infinispan in ${reporter} failed with ${nameOf(error)}`)
  })
  if (status >= 200 && status < 300) return body
  const message = `Infinispan in ${reporter} answered ${status} about ${site}`
  throw fencingFailed('INFINISPAN_FAILED', hints[status] ? `${message}. ${hints[status]}` : message)
}

export async function backupStatus(settings: Settings, backup: Backup, signal: AbortSignal): Promise<string> {
  const body = await call(settings, backup, signal)
  try {
    const { status } = JSON.parse(body) as { status?: unknown }
    return ['online', 'offline', 'mixed'].find((known) => known === status) ?? 'unknown'
  } catch {
    return 'unknown'
  }
}

export async function takeOffline(settings: Settings, backup: Backup, signal: AbortSignal): Promise<void> {
  await call(settings, backup, signal, 'take-offline')
  // It answers 200 even when some caches failed, so only the status counts.
  const status = await backupStatus(settings, backup, signal)
  if (status === 'offline') return
  throw fencingFailed(
    'INFINISPAN_FAILED',
    `Infinispan in ${backup.reporter} still has ${backup.site} as ${status}, not offline`,
  )
}
