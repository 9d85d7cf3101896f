import { adminUrl, backendServerName, isHttps, mainPort, publicUrl, servesSiteCheck } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { resource, serviceName } from './metadata.js'

type Settings = Record<string, string>

function nginxSettings(deployment: Deployment): Settings {
  const { proxy, namespace, tls } = deployment
  if (proxy.mode === 'passthrough') return { 'ssl-passthrough': 'true', 'backend-protocol': 'HTTPS' }
  return {
    affinity: 'cookie',
    'session-cookie-name': 'KC_ROUTE',
    'session-cookie-path': proxy.pathPrefix ?? '/',
    'proxy-buffer-size': '64k',
    'proxy-busy-buffers-size': '128k',
    'proxy-body-size': '10m',
    ...(proxy.mode === 'reencrypt' && {
      'backend-protocol': 'HTTPS',
      'proxy-ssl-secret': `${namespace}/${tls.backendSecretName}`,
      'proxy-ssl-verify': 'on',
      'proxy-ssl-verify-depth': '4',
      'proxy-ssl-name': backendServerName(deployment),
      'proxy-ssl-server-name': 'on',
    }),
    ...(proxy.clientCertificate && {
      'auth-tls-secret': `${namespace}/${proxy.clientCertificate.caSecret}`,
      'auth-tls-verify-client': 'optional',
      'auth-tls-verify-depth': String(proxy.clientCertificate.chainLength + 1),
      'auth-tls-pass-certificate-to-upstream': 'true',
    }),
  }
}

function ingress(
  deployment: Deployment,
  name: string,
  pathsByHost: Map<string, string[]>,
  extra: Settings = {},
): object {
  const { controller, className, annotations } = deployment.kubernetes.ingress
  const settings = controller === 'ingress-nginx' ? { ...nginxSettings(deployment), ...extra } : {}
  const own = Object.entries(settings).map(([key, value]) => [`nginx.ingress.kubernetes.io/${key}`, value] as const)
  const backend = { service: { name: serviceName(deployment), port: { number: mainPort(deployment) } } }
  // ingress-nginx refuses a dot in a path of the type Prefix.
  const typeOf = (path: string): string =>
    controller === 'ingress-nginx' && path.includes('.') ? 'ImplementationSpecific' : 'Prefix'
  const rule = (path: string): object => ({
    path: typeOf(path) === 'Prefix' ? path : `${path}/`,
    pathType: typeOf(path),
    backend,
  })
  return {
    ...resource(deployment, 'networking.k8s.io/v1', 'Ingress', {
      name,
      annotations: { ...annotations, ...Object.fromEntries(own) },
    }),
    spec: {
      ingressClassName: className,
      tls: isHttps(deployment)
        ? [{ hosts: [...pathsByHost.keys()], secretName: deployment.tls.secretName }]
        : undefined,
      rules: [...pathsByHost].map(([host, paths]) => ({ host, http: { paths: paths.map(rule) } })),
    },
  }
}

/** The public Ingress and, where the controller can check addresses, one for the master realm and the admin paths. */
export function ingresses(deployment: Deployment): object[] {
  const { name, proxy, kubernetes } = deployment
  const [host, adminHost] = [publicUrl(deployment).hostname, adminUrl(deployment).hostname]
  if (proxy.mode === 'passthrough')
    return [
      ingress(
        deployment,
        name,
        new Map([
          [host, ['/']],
          [adminHost, ['/']],
        ]),
      ),
    ]

  const prefixed = (...paths: string[]): string[] => paths.map((path) => `${proxy.pathPrefix ?? ''}/${path}`)
  const realms = proxy.realms?.map((realm) => `realms/${realm}`) ?? ['realms']
  const open = ingress(
    deployment,
    name,
    new Map([
      [host, prefixed(...realms, 'resources', '.well-known', ...(servesSiteCheck(deployment) ? ['lb-check'] : []))],
    ]),
  )
  if (kubernetes.ingress.controller !== 'ingress-nginx') return [open]

  const restricted = new Map([[host, prefixed('realms/master')]])
  const hasAdmins = proxy.adminAddresses.length > 0
  if (hasAdmins) {
    restricted.set(
      adminHost,
      adminHost === host ? prefixed('realms/master', 'admin') : prefixed('admin', 'realms', 'resources'),
    )
  }
  // An empty list would admit everyone.
  const allowed = hasAdmins ? proxy.adminAddresses.join(',') : '127.0.0.1/32'
  return [open, ingress(deployment, `${name}-admin`, restricted, { 'whitelist-source-range': allowed })]
}
