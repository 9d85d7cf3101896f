import { backendServerName, isHttps, nodesServeTls, publicUrl } from '../definition/derived.js'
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

const block = (title: string, lines: Lines): Lines => [`${title} {`, indent(lines), '}']

/** Variables are global in NGINX, so each deployment has its own. */
const variable = ({ name }: Deployment, suffix: string): string => `$${name.replaceAll('-', '_')}_${suffix}`

function upstream(deployment: Deployment, extra?: string): Lines {
  return block(`upstream ${deployment.name}-nodes`, [
    deployment.proxy.layout === 'balanced' && 'hash $remote_addr consistent;',
    backends(deployment).map(
      ({ address, isBackup }) => `server ${address} max_fails=2 fail_timeout=5s${isBackup ? ' backup' : ''};`,
    ),
    extra,
  ])
}

/** A `location` sees the decoded, normalised path while Keycloak gets the raw one. So the rules read the raw one too. */
function accessMaps(deployment: Deployment): Lines {
  const name = (suffix: string): string => variable(deployment, suffix)
  const patterns = pathPatterns(deployment)
  const test = (suffix: string, rules: [pattern: string, result: number][]): Lines =>
    block(`map ${name('path')} ${name(suffix)}`, [
      'default 0;',
      rules.map(([pattern, result]) => `'~${pattern}' ${result};`),
    ])
  return [
    block(`map $request_uri ${name('path')}`, [`'~^([^?]*)' $1;`]),
    test('bad', [[patterns.malformed, 1]]),
    test('public', [
      [patterns.encoded, 0],
      [patterns.master, 0],
      [patterns.public, 1],
    ]),
    test('master', [[patterns.master, 1]]),
    test('admin', [[patterns.admin, 1]]),
    block(`geo ${name('staff')}`, ['default 0;', deployment.proxy.adminAddresses.map((range) => `${range} 1;`)]),
    deployment.proxy.headers === 'forwarded' &&
      block(`map $remote_addr ${name('for')}`, ['default $remote_addr;', `'~:' '"[$remote_addr]"';`]),
  ]
}

function headers(deployment: Deployment, url: URL): Lines {
  const { headers, clientCertificate } = deployment.proxy
  const values = {
    ...Object.fromEntries(['Connection', ...forwardingHeaders].map((name) => [name, ''])),
    ...forwardedValues(deployment, url, headers === 'forwarded' ? variable(deployment, 'for') : '$remote_addr'),
    ...(clientCertificate && {
      [clientCertificate.header]: '$ssl_client_escaped_cert',
      'ssl-client-verify': '$ssl_client_verify',
    }),
  }
  return Object.entries(values).map(([name, value]) => `proxy_set_header ${name} '${value}';`)
}

function server(deployment: Deployment, url: URL, { servesAdmin }: { servesAdmin: boolean }): Lines {
  const { certificateFile, clientCertificate, backendCaFile } = deployment.proxy
  const name = (suffix: string): string => variable(deployment, suffix)
  return block('server', [
    `listen ${listenAddress(deployment)}${isHttps(deployment) ? ' ssl' : ''};`,
    // As a pattern, a long name does not outgrow server_names_hash_bucket_size.
    `server_name '~^${escapeDots(url.hostname)}$';`,
    'server_tokens off;',
    'client_max_body_size 10m;',
    'large_client_header_buffers 4 32k;',
    isHttps(deployment) && [
      `ssl_certificate ${certificateFile};`,
      `ssl_certificate_key ${certificateFile};`,
      'ssl_protocols TLSv1.2 TLSv1.3;',
    ],
    clientCertificate && [
      `ssl_client_certificate ${clientCertificate.caFile};`,
      'ssl_verify_client optional;',
      `ssl_verify_depth ${clientCertificate.chainLength + 1};`,
    ],
    '',
    `if (${name('bad')}) { return 400; }`,
    '# A public path, or an administrator on one of theirs.',
    `set ${name('access')} ${name('public')}:${name('staff')}:${name('master')}${servesAdmin ? name('admin') : ''};`,
    `if (${name('access')} !~ '^1|^0:1:0?1') { return 404; }`,
    '',
    block('location /', [
      `proxy_pass ${nodesServeTls(deployment) ? 'https' : 'http'}://${deployment.name}-nodes;`,
      'proxy_http_version 1.1;',
      'proxy_connect_timeout 5s;',
      'proxy_next_upstream error timeout http_503;',
      'proxy_buffer_size 64k;',
      'proxy_buffers 4 64k;',
      nodesServeTls(deployment) && [
        'proxy_ssl_verify on;',
        'proxy_ssl_verify_depth 4;',
        `proxy_ssl_trusted_certificate ${backendCaFile};`,
        `proxy_ssl_name ${backendServerName(deployment)};`,
        'proxy_ssl_server_name on;',
        'proxy_ssl_protocols TLSv1.2 TLSv1.3;',
      ],
      headers(deployment, url),
    ]),
  ])
}

/** For the `http` block. */
export function nginxHttpConfig(deployment: Deployment): string {
  const admin = separateAdminUrl(deployment)
  return textFile([
    '# Include it in the http block.',
    '',
    upstream(deployment, 'keepalive 32;'),
    '',
    accessMaps(deployment),
    '',
    server(deployment, publicUrl(deployment), { servesAdmin: !admin }),
    admin && ['', server(deployment, admin, { servesAdmin: true })],
  ])
}

/** For the `stream` block, under passthrough. */
export function nginxStreamConfig(deployment: Deployment): string {
  return textFile([
    '# Include it in the stream block.',
    '',
    upstream(deployment),
    '',
    block('server', [
      `listen ${listenAddress(deployment)};`,
      `proxy_pass ${deployment.name}-nodes;`,
      'proxy_connect_timeout 5s;',
      deployment.proxy.proxyProtocol && 'proxy_protocol on;',
    ]),
  ])
}
