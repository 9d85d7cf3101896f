import { isIP } from 'node:net'
import { adminUrl, backendServerName, isHttps, nodesServeTls, publicUrl } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { indent, textFile, type Lines } from '../file-formats.js'
import {
  backends,
  escapeDots,
  forwardedValues,
  forwardingHeaders,
  listenAddress,
  pathPatterns,
  separateAdminUrl,
} from './routes.js'

const words = (...items: (string | false | undefined)[]): string => items.filter(Boolean).join(' ')

function accessRules(deployment: Deployment): Lines {
  const { adminAddresses } = deployment.proxy
  const patterns = pathPatterns(deployment)
  const allow = (condition: string): string => `http-request set-var(txn.allowed) bool(true) if ${condition}`
  return [
    Object.entries(patterns).map(([name, pattern]) => `acl ${name}_path path_reg '${pattern}'`),
    `acl admin_host req.hdr(host) -i -m reg '^${escapeDots(adminUrl(deployment).hostname)}(:[0-9]+)?$'`,
    adminAddresses.map((range) => `acl admin_address src ${range}`),
    'http-request deny deny_status 400 if malformed_path',
    allow('public_path !master_path !encoded_path'),
    adminAddresses.length > 0 && [allow('admin_address master_path'), allow('admin_address admin_host admin_path')],
    'http-request deny deny_status 404 unless { var(txn.allowed) -m found }',
  ]
}

function headerRules(deployment: Deployment): Lines {
  const { headers, clientCertificate } = deployment.proxy
  const admin = separateAdminUrl(deployment)
  const client = headers === 'forwarded' ? '%[var(txn.client)]' : '%[src]'
  const set = (url: URL, condition?: string): string[] =>
    Object.entries(forwardedValues(deployment, url, client)).map(([name, value]) =>
      words(`http-request set-header ${name} '${value}'`, condition),
    )
  return [
    forwardingHeaders.map((name) => `http-request del-header ${name}`),
    headers === 'forwarded' && [
      `http-request set-var-fmt(txn.client) '%[src]'`,
      `http-request set-var-fmt(txn.client) '"[%[src]]"' unless { src 0.0.0.0/0 }`,
    ],
    admin && 'http-request set-var(txn.admin_host) bool(true) if admin_host',
    set(publicUrl(deployment)),
    admin && set(admin, 'if { var(txn.admin_host) -m found }'),
    clientCertificate && [
      `http-request del-header ${clientCertificate.header}`,
      `http-request del-header ${clientCertificate.chainPrefix.toLowerCase()} -m beg`,
      `http-request set-header ${clientCertificate.header} %[ssl_c_der,base64] if { ssl_c_used } { ssl_c_verify 0 }`,
      `http-request set-header ${clientCertificate.chainPrefix}_0 %[ssl_c_chain_der,base64] if { ssl_c_used } { ssl_c_verify 0 } { ssl_c_chain_der,length gt 0 }`,
    ],
  ]
}

function frontend(deployment: Deployment): Lines {
  const { mode, certificateFile, clientCertificate } = deployment.proxy
  const bind = `bind ${listenAddress(deployment)}`
  if (mode === 'passthrough') return [bind]
  return [
    words(
      bind,
      isHttps(deployment) && `ssl crt ${certificateFile} alpn h2,http/1.1`,
      clientCertificate && `ca-file ${clientCertificate.caFile} verify optional`,
    ),
    '',
    accessRules(deployment),
    '',
    headerRules(deployment),
    '',
  ]
}

function balancing(deployment: Deployment): Lines {
  const { layout, mode } = deployment.proxy
  if (layout === 'primary-backup') return ['balance first']
  if (mode === 'passthrough') return ['balance source', 'hash-type consistent']
  return [
    'balance roundrobin',
    words('cookie KC_ROUTE insert indirect nocache httponly', isHttps(deployment) && 'secure attr SameSite=None'),
  ]
}

const usesNames = ({ proxy }: Deployment): boolean => proxy.servers.some(({ host }) => !isIP(host))

function backend(deployment: Deployment): Lines {
  const { mode, layout, backendCaFile, proxyProtocol } = deployment.proxy
  const serverName = backendServerName(deployment)
  return [
    balancing(deployment),
    // The status decides: the body of a 503 can also hold the word UP.
    'option httpchk',
    `http-check send meth GET uri /health/ready ver HTTP/1.1 hdr Host ${serverName}`,
    'http-check expect status 200',
    words(
      'default-server check inter 2s fall 2 rise 2 on-marked-down shutdown-sessions',
      layout === 'primary-backup' && 'on-marked-up shutdown-backup-sessions',
      usesNames(deployment) && 'resolvers system init-addr libc,none',
    ),
    backends(deployment).map(({ address, managementPort, isBackup }, index) =>
      words(
        `server node${index + 1} ${address} port ${managementPort}`,
        layout === 'balanced' && mode !== 'passthrough' && `cookie node${index + 1}`,
        mode === 'reencrypt' && `ssl sni str(${serverName})`,
        nodesServeTls(deployment) &&
          `check-ssl check-sni ${serverName} verify required verifyhost ${serverName} ca-file ${backendCaFile}`,
        proxyProtocol && 'send-proxy-v2',
        isBackup && 'backup',
      ),
    ),
  ]
}

export function haproxyConfig(deployment: Deployment): string {
  const isHttp = deployment.proxy.mode !== 'passthrough'
  const section = (title: string, lines: Lines): Lines => ['', title, indent(lines)]
  return textFile([
    section('global', [
      'log stdout format raw local0',
      'maxconn 4000',
      '# Tokens and SAML messages make large headers.',
      'tune.bufsize 65536',
      'tune.maxrewrite 16384',
      'ssl-default-bind-options ssl-min-ver TLSv1.2',
      'ssl-default-server-options ssl-min-ver TLSv1.2',
    ]),
    usesNames(deployment) && section('resolvers system', ['parse-resolv-conf']),
    section('defaults', [
      isHttp ? ['mode http', 'timeout http-request 20s'] : 'mode tcp',
      'log global',
      isHttp
        ? [
            '# Without the query, which holds codes and tokens.',
            `log-format '%ci [%tr] %b/%s %ST %B %Ta %tsc %HM %{+Q}HPO'`,
          ]
        : 'option tcplog',
      'retries 3',
      'option redispatch 1',
      'timeout connect 5s',
      'timeout check 5s',
      'timeout client 60s',
      'timeout server 60s',
    ]),
    section(`frontend ${deployment.name}`, [frontend(deployment), `default_backend ${deployment.name}-nodes`]),
    section(`backend ${deployment.name}-nodes`, backend(deployment)),
  ])
}
