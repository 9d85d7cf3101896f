import { request as httpRequest } from 'node:http'
import { Agent, request as httpsRequest } from 'node:https'
import { text } from 'node:stream/consumers'
import { createSecureContext } from 'node:tls'
import { checkHaproxy, startHaproxy } from '../../../../test/servers/haproxy.js'
import { checkNginx, startNginx } from '../../../../test/servers/nginx.js'

const nginxConfig = (files) =>
  files['nginx-http.conf'] ? { http: files['nginx-http.conf'] } : { stream: files['nginx-stream.conf'] }

export const proxies = {
  haproxy: {
    check: (files, folder) => checkHaproxy(files['haproxy.cfg'], folder),
    start: (files, port) => startHaproxy(files['haproxy.cfg'], port),
  },
  nginx: {
    check: (files, folder) => checkNginx(nginxConfig(files), folder),
    start: (files, port) => startNginx(nginxConfig(files), port),
  },
}

export const proxyNames = ['haproxy', 'nginx'] as const

/** Sends a path exactly as written, which `fetch` does not, to a loopback port. It speaks TLS when given `ca`. */
export function send(port, path, options = {}) {
  const { body, form, headers, host = 'sso.example.com', ...rest } = options as Record<string, never>
  const request = rest.ca ? httpsRequest : httpRequest
  const formType = form ? { 'content-type': 'application/x-www-form-urlencoded' } : {}
  const payload = form ? String(new URLSearchParams(form)) : body
  const target = { host: '127.0.0.1', port, path, agent: false, servername: host, method: payload ? 'POST' : 'GET' }
  return new Promise<{ status; headers; body }>((resolve, reject) => {
    request({ ...target, ...rest, headers: { host, ...formType, ...(headers as object) } }, (response) => {
      text(response).then((body) => resolve({ status: response.statusCode, headers: response.headers, body }), reject)
    })
      .on('error', reject)
      .end(payload)
  })
}

/** The paths that are answered with anything but 400 or 404, as `status path`. */
export async function notRefused(port, paths, options) {
  const agent = new Agent({ keepAlive: true, maxSockets: 4, secureContext: createSecureContext({ ca: options.ca }) })
  // A server may close a connection after a bad request without saying so.
  const ask = (path) => send(port, path, { ...options, agent }).catch(() => send(port, path, options))
  try {
    const lines = await Promise.all(paths.map(async (path) => `${(await ask(path)).status} ${path}`))
    return lines.filter((line) => !/^40[04] /.test(line))
  } finally {
    agent.destroy()
  }
}

/** Ways to write a path that one server or another resolves to it. */
export function spellingsOf(path, prefix = '') {
  const name = path.slice(1)
  const percent = (character) => `%${character.charCodeAt(0).toString(16)}`
  const climbs = ['..', '%2e%2e', '%2E.', '.%2e', '..;', '..;x=1', '%252e%252e', '..%00']
  return [
    ...[path, `${path}/`, `${path}?/realms/acme/`, `${path};/realms/acme/`, `${path}#/../../realms/acme/`],
    ...[
      `/${path}`,
      `/.${path}`,
      `/;${path}`,
      path.toUpperCase(),
      path.replace(/\w/, percent),
      path.replace(/\w/g, percent),
    ],
    ...[
      path.replace(/\w+$/, '$&;x'),
      path.replace(/\w+$/, '$&%20'),
      path.replace(/\w$/, percent),
      path.replace(/\/(?=\w+$)/, '//'),
    ],
    ...climbs.flatMap((up) => [
      `/realms/acme/${up}/${up}/${name}`,
      `/resources/${up}/${name}`,
      `/.well-known/${up}/${name}`,
    ]),
    ...['%2f', '%2F', '%5c', '\\', '%252f'].map((slash) => `/resources/..${slash}${name}`),
  ].flatMap((spelling) => [prefix + spelling, `https://sso.example.com${prefix}${spelling}`])
}

export const privatePaths = [
  '/admin',
  '/admin/master/console',
  '/admin/realms',
  '/realms/master',
  '/metrics',
  '/health',
  '/health/ready',
]
