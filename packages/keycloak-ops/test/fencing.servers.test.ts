import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { parse } from 'yaml'
import { startAlertmanager } from '../../../test/servers/alertmanager.js'
import { requireCommand, run } from '../../../test/servers/commands.js'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { multiSite, render } from './support/definitions.js'
import { serve } from './support/loopback.js'
import { accelerator, alert, infinispanLogin, onlyA, onlyB, startSites, webhookLogin } from './support/sites.js'

let certificates

beforeAll(async () => void (certificates = await makeCertificates()))
afterAll(() => certificates?.remove())

async function save(name, content) {
  await writeFile(join(certificates.folder, name), content)
  return join(certificates.folder, name)
}

const trusting = () => ({ infinispan: { ...infinispanLogin, ca: certificates.ca.cert } })

test('promtool accepts the rule, which fires only for the other site of this Infinispan', async () => {
  const promtool = requireCommand('promtool', 'prometheus')
  const rules = await save('rules.yaml', render(multiSite)['prometheus-rules.yaml'])
  expect(await run(promtool, ['check', 'rules', rules])).toContain('SUCCESS: 1 rules')
  const series = (labels, values) => ({ series: `vendor_jgroups_site_view_status{${labels}}`, values })
  const fired = {
    exp_labels: { severity: 'critical', namespace: 'keycloak', reporter: 'site-a', site: 'site-b', accelerator },
    exp_annotations: { summary: 'Infinispan in site-a cannot reach site-b' },
  }
  const scenario = {
    interval: '1m',
    input_series: [
      series('namespace="keycloak",site="site-b"', '1 1 0 1'),
      series('namespace="keycloak",site="site-a"', '0 0 0 0'),
      series('namespace="other",site="site-b"', '0 0 0 0'),
    ],
    alert_rule_test: [[], [fired], []].map((exp_alerts, index) => ({
      eval_time: `${index + 1}m`,
      alertname: 'SiteOffline',
      exp_alerts,
    })),
  }
  const file = await save('scenario.json', JSON.stringify({ rule_files: [rules], tests: [scenario] }))
  expect(await run(promtool, ['test', 'rules', file])).toContain('SUCCESS')
})

test('amtool accepts the routing, which sends only SiteOffline to the webhook', async () => {
  const amtool = requireCommand('amtool', 'prometheus-alertmanager')
  const file = await save('alertmanager.yaml', render(multiSite)['alertmanager.yaml'])
  expect(await run(amtool, ['check-config', file])).toContain('SUCCESS')
  const receiverOf = (name) => run(amtool, ['config', 'routes', 'test', `--config.file=${file}`, `alertname=${name}`])
  expect([await receiverOf('SiteOffline'), await receiverOf('DiskFull')]).toEqual(['fencing\n', 'none\n'])
})

test.each(['handle', 'lambda'])(
  "both sites' Alertmanagers call %s at once: one wins, and its retry finishes",
  async (entry) => {
    const { a, b, start, state } = await startSites(certificates.server)
    let failures = 1
    a.intercept = b.intercept = () => (failures-- > 0 ? { status: 500 } : undefined)
    const fencing = start(trusting())
    const statuses: number[] = []
    const webhook = await serve(async ({ method, headers }, body) => {
      const status =
        entry === 'lambda'
          ? (await fencing.lambda({ requestContext: { http: { method } }, headers, body })).statusCode
          : (await fencing.handle(new Request(webhook.url, { method, headers, body }))).status
      statuses.push(status)
      return { status }
    })
    const passwordFile = await save('password', `${webhookLogin.password}\n`)

    const startSite = async (site, remoteSite) => {
      const files = render(multiSite, {
        fencing: { site, remoteSite, groupWaitSeconds: 0, webhook: { url: webhook.url, passwordFile } },
      })
      const { url, stop } = await startAlertmanager(files['alertmanager.yaml'])
      onTestFinished(stop)
      const [rule] = parse(files['prometheus-rules.yaml']).groups[0].rules
      const body = JSON.stringify([{ labels: { alertname: rule.alert, site: remoteSite, ...rule.labels } }])
      return () =>
        fetch(`${url}/api/v2/alerts`, { method: 'POST', headers: { 'content-type': 'application/json' }, body })
    }
    const fires = [await startSite('site-a', 'site-b'), await startSite('site-b', 'site-a')]
    await Promise.all(fires.map((fire) => fire()))
    await expect.poll(() => statuses).toEqual([503, 200, 200])
    expect([onlyA, onlyB]).toContainEqual(state())
  },
)

test.each([
  ['untrusted', 'DEPTH_ZERO_SELF_SIGNED_CERT'],
  ['misnamed', 'ERR_TLS_CERT_ALTNAME_INVALID'],
])('an Infinispan with the %s certificate gets no password, whatever the environment says', async (name, code) => {
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0')
  onTestFinished(() => void vi.unstubAllEnvs())
  const { a, start } = await startSites(certificates[name])
  expect(await start(trusting()).report(alert('site-a', 'site-b'))).toMatchObject({
    status: 503,
    message: expect.stringContaining(code),
  })
  expect(a.calls).toBe(0)
})
