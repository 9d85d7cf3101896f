import { createFencing } from '@keelson/keycloak-ops/fencing'
import { onTestFinished } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'
import { awsCredentials, startAws } from './aws-stand-in.js'
import { serve } from './loopback.js'

export const accelerator = 'ours.awsglobalaccelerator.com'
export const webhookLogin = { username: 'keycloak', password: 'pä%41ss:word' }
export const infinispanLogin = { username: 'fencer', password: 'infinispan-password' }

export const basic = ({ username, password }) => `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`

export const alert = (reporter, site, labels = {}, status = 'firing') => ({
  status,
  labels: { alertname: 'SiteOffline', accelerator, reporter, site, ...labels },
})

/** The cross-site part of Infinispan's REST API. `status` is that of its backup site. */
async function startInfinispan(backup, tls) {
  const infinispan = { status: 'online', calls: 0, intercept: (_method): unknown => undefined }
  const path = `/rest/v2/container/x-site/backups/${backup}`
  const server = await serve(({ method, url, headers }) => {
    infinispan.calls++
    if (headers.authorization !== basic(infinispanLogin)) return { status: 401 }
    const intercepted = infinispan.intercept(method)
    if (intercepted) return intercepted
    if (method === 'GET' && url === path) return { body: { status: infinispan.status } }
    if (method !== 'POST' || url !== `${path}?action=take-offline`) return { status: 404 }
    infinispan.status = 'offline'
    return { body: { sessions: 'ok', work: 'ok' } }
  }, tls)
  return Object.assign(infinispan, server)
}

/** Two sites in an accelerator. `start(changes)` gives a fencing webhook for them. */
export async function startSites(tls?) {
  const [aws, a, b] = await Promise.all([startAws(), startInfinispan('site-b', tls), startInfinispan('site-a', tls)])
  const logger = recordLogs()
  const start = (changes = {}) => {
    const fencing = createFencing({
      accelerator,
      sites: { 'site-a': { infinispanUrl: a.url }, 'site-b': { infinispanUrl: `${b.url}/` } },
      webhook: webhookLogin,
      infinispan: infinispanLogin,
      aws: { credentials: { ...awsCredentials }, endpoint: aws.url },
      logger,
      ...changes,
    })
    onTestFinished(() => fencing.close())
    const post = async (body, authorization = basic(webhookLogin)) => {
      const response = await fencing.handle(
        new Request('https://fencing.example.com/', { method: 'POST', headers: { authorization }, body }),
      )
      return { status: response.status, ...((await response.json()) as object) } as Record<string, never>
    }
    return { ...fencing, post, report: (...alerts) => post(JSON.stringify({ status: 'firing', alerts })) }
  }
  /** Who is in the accelerator, and what each Infinispan has the other site as. */
  const state = () => [aws.sitesIn().join(), a.status, b.status]
  return { aws, a, b, logger, start, state }
}

export const untouched = ['site-a,site-b', 'online', 'online']
export const onlyA = ['site-a', 'offline', 'online']
export const onlyB = ['site-b', 'online', 'offline']
