import type { Deployment } from '../definition/schema.js'
import { resource } from '../kubernetes/metadata.js'

type Fencing = NonNullable<Deployment['fencing']>

const alertName = 'SiteOffline'
const receiver = 'fencing'
const groupBy = ['accelerator', 'reporter', 'site']
/** A throttled or ignored report is sent again, since the reporter may be healthy by then. */
const [groupInterval, repeatInterval] = ['30s', '2m']

export function prometheusRules({ namespace }: Deployment, fencing: Fencing): object {
  const { site, remoteSite, accelerator, infinispanNamespace = namespace } = fencing
  const rule = {
    alert: alertName,
    expr: `min by (namespace, site) (vendor_jgroups_site_view_status{namespace="${infinispanNamespace}",site="${remoteSite}"}) == 0`,
    labels: { severity: 'critical', reporter: site, accelerator },
    annotations: { summary: `Infinispan in ${site} cannot reach ${remoteSite}` },
  }
  return { groups: [{ name: 'keycloak-fencing', rules: [rule] }] }
}

export function alertmanagerConfig({ webhook, groupWaitSeconds }: Fencing): object {
  const route = {
    receiver,
    matchers: [`alertname="${alertName}"`],
    group_by: groupBy,
    group_wait: `${groupWaitSeconds}s`,
    group_interval: groupInterval,
    repeat_interval: repeatInterval,
    continue: true,
  }
  const http = {
    basic_auth: { username: webhook.username, password_file: webhook.passwordFile },
    follow_redirects: false,
  }
  return {
    route: { receiver: 'none', routes: [route] },
    receivers: [
      { name: 'none' },
      { name: receiver, webhook_configs: [{ url: webhook.url, send_resolved: false, http_config: http }] },
    ],
  }
}

/** The same for the Prometheus Operator, which gives an AlertmanagerConfig only the alerts of its own namespace. */
export function alertResources(deployment: Deployment, fencing: Fencing): object[] {
  const { webhook, groupWaitSeconds, infinispanNamespace: namespace = deployment.namespace } = fencing
  const metadata = { name: `${deployment.name}-fencing`, namespace, labels: deployment.monitoring.labels }
  const credential = (key: string): object => ({ name: webhook.credentialsSecret, key })
  const httpConfig = {
    basicAuth: { username: credential('username'), password: credential('password') },
    followRedirects: false,
  }
  const matchers = [{ name: 'alertname', matchType: '=', value: alertName }]
  return [
    {
      ...resource(deployment, 'monitoring.coreos.com/v1', 'PrometheusRule', metadata),
      spec: prometheusRules(deployment, fencing),
    },
    {
      ...resource(deployment, 'monitoring.coreos.com/v1alpha1', 'AlertmanagerConfig', metadata),
      spec: {
        route: { receiver, matchers, groupBy, groupWait: `${groupWaitSeconds}s`, groupInterval, repeatInterval },
        receivers: [{ name: receiver, webhookConfigs: [{ url: webhook.url, sendResolved: false, httpConfig }] }],
      },
    },
  ]
}
