import { adminUrl, bracketed, mainPort, portOf, publicUrl, servesSiteCheck } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'

export const escapeDots = (text: string): string => text.replaceAll('.', '[.]')

/**
 * Patterns for the path exactly as the client sent it, which is also how it is passed on. They use no backslash or quote,
 * so HAProxy and NGINX read them alike.
 */
export interface PathPatterns {
  /** Spellings that a server might resolve to another path: dot segments, `//`, `;`, and characters outside a URL path. */
  malformed: string
  /** Encoded separators. Only administrators need them, for names such as a role's. */
  encoded: string
  /** A realm's name is never encoded here, so `master` has no other spelling than in letter case. */
  public: string
  master: string
  admin: string
}

export function pathPatterns(deployment: Deployment): PathPatterns {
  const { proxy } = deployment
  const prefix = proxy.pathPrefix ?? ''
  const realms = proxy.realms ? `(${proxy.realms.map(escapeDots).join('|')})` : '[A-Za-z0-9_.~-]+'
  return {
    malformed: '//|/([.]|%2[eE])+(/|$)|[^A-Za-z0-9/%_.~!$&()*+,=:@-]',
    encoded: '%(2[eEfF5]|3[bB]|5[cC]|[01].)',
    public: `^${prefix}/(realms/${realms}(/|$)|resources/|[.]well-known/${servesSiteCheck(deployment) ? '|lb-check$' : ''})`,
    master: `^${prefix}/realms/[mM][aA][sS][tT][eE][rR](/|$)`,
    admin: `^${prefix}/(admin|realms|resources)(/|$)`,
  }
}

/** Headers that describe the client or the original request. A client's own never reach Keycloak. */
export const forwardingHeaders = [
  'Forwarded',
  'X-Forwarded-For',
  'X-Forwarded-Proto',
  'X-Forwarded-Host',
  'X-Forwarded-Port',
  'X-Forwarded-Prefix',
  'X-Forwarded-Server',
  'X-Forwarded-Ssl',
  'X-Forwarded-Access-Token',
  'X-Original-Forwarded-For',
  'X-Original-URL',
  'X-Original-Method',
  'X-Real-IP',
]

/** Forwarding headers and their values. `client` is the proxy's expression for the client's address. */
export function forwardedValues({ proxy }: Deployment, url: URL, client: string): Record<string, string> {
  const scheme = url.protocol.slice(0, -1)
  if (proxy.headers === 'forwarded')
    return { Host: url.host, Forwarded: `for=${client};proto=${scheme};host="${url.host}"` }
  return {
    Host: url.host,
    'X-Forwarded-For': client,
    'X-Forwarded-Proto': scheme,
    'X-Forwarded-Host': url.hostname,
    'X-Forwarded-Port': String(portOf(url)),
  }
}

/** The admin console's own host, when the proxy serves one. */
export const separateAdminUrl = (deployment: Deployment): URL | undefined =>
  deployment.hostnameAdmin ? adminUrl(deployment) : undefined

export function listenAddress(deployment: Deployment): string {
  const { address, port = portOf(publicUrl(deployment)) } = deployment.proxy.listen
  return `${bracketed(address)}:${port}`
}

export function backends(deployment: Deployment): { address: string; managementPort: number; isBackup: boolean }[] {
  const { servers, layout } = deployment.proxy
  return servers.map(({ host, port = mainPort(deployment), managementPort }, index) => ({
    address: `${bracketed(host)}:${port}`,
    managementPort,
    isBackup: layout === 'primary-backup' && index > 0,
  }))
}
