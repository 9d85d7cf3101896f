import { randomUUID } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { ensureInstalled } from './cache.js'
import { requireCommand, run } from './commands.js'
import { downloadFromMaven } from './maven.js'
import { leaveRunning, readOwnServer } from './own-server.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { borrowShared } from './sharing.js'
import { answersOk } from './wait.js'

export const keycloakVersion = '26.7.3'

export interface Keycloak {
  url: string
  /** Serves `/health/ready`. */
  managementUrl: string
  /** An administrator in the realm `master`. */
  adminUser: string
  adminPassword: string
  /** Leaves a server running that is shared or the user's. */
  stop: () => Promise<void>
}

/** The user's Keycloak, else the one that the suites of this run share, else a new one. Work in a realm of your own. */
export async function startKeycloak(): Promise<Keycloak> {
  const own = readOwnServer({
    url: 'KEELSON_TEST_KEYCLOAK_URL',
    managementUrl: 'KEELSON_TEST_KEYCLOAK_MANAGEMENT_URL',
    adminUser: 'KEELSON_TEST_KEYCLOAK_ADMIN_USER',
    adminPassword: 'KEELSON_TEST_KEYCLOAK_ADMIN_PASSWORD',
  })
  if (own) return { ...own, stop: leaveRunning }
  return (await borrowShared<Keycloak>('keycloak')) ?? launchKeycloak()
}

/** Copies the distribution into an existing folder, since Keycloak rewrites its own files. Returns the path of `kc.sh`. */
export async function copyKeycloak(folder: string): Promise<string> {
  requireCommand('java', 'default-jre-headless')
  const distribution = await ensureInstalled(`keycloak-${keycloakVersion}`, async (target) => {
    const archive = await downloadFromMaven(`org.keycloak:keycloak-quarkus-dist:${keycloakVersion}:tar.gz`, target)
    await run(requireCommand('tar'), ['-xzf', archive, '-C', target, '--strip-components=1', '--no-same-owner'])
    await rm(archive)
  })
  await run('cp', ['-R', `${distribution}/.`, folder])
  return join(folder, 'bin/kc.sh')
}

/** Always a new server, for a suite that needs other options or stops it. */
export async function launchKeycloak(extraArgs: readonly string[] = []): Promise<Keycloak> {
  const ports = await freePorts(['http', 'management'])
  const managementUrl = `http://127.0.0.1:${ports.management}`
  const [adminUser, adminPassword] = ['admin', randomUUID()]
  const { stop } = await startProcess({
    name: 'Keycloak',
    prepare: async (folder) => ({
      command: await copyKeycloak(folder),
      args: [
        ...['start-dev', '--db=dev-mem', '--health-enabled=true'],
        ...['--http-host=127.0.0.1', `--http-port=${ports.http}`],
        ...['--http-management-host=127.0.0.1', `--http-management-port=${ports.management}`],
        ...extraArgs,
      ],
      env: { KC_BOOTSTRAP_ADMIN_USERNAME: adminUser, KC_BOOTSTRAP_ADMIN_PASSWORD: adminPassword },
    }),
    // The ports open before the bootstrap ends.
    isReady: () => answersOk(`${managementUrl}/health/ready`),
    ports: Object.values(ports),
    timeoutMs: 300_000,
  })
  return { url: `http://127.0.0.1:${ports.http}`, managementUrl, adminUser, adminPassword, stop }
}

/** Calls the admin API at a path such as `/realms`, with a new token each time. Throws unless the answer is 2xx. */
export async function callKeycloakAdmin(
  keycloak: Keycloak,
  method: string,
  path: string,
  body?: unknown,
): Promise<Response> {
  const { url, adminUser: username, adminPassword: password } = keycloak
  const login = await fetch(`${url}/realms/master/protocol/openid-connect/token`, {
    method: 'POST',
    body: new URLSearchParams({ grant_type: 'password', client_id: 'admin-cli', username, password }),
  })
  if (!login.ok) throw new Error(`Keycloak refused the login of "${username}": ${login.status} ${await login.text()}`)
  const { access_token: token } = (await login.json()) as { access_token: string }
  const response = await fetch(`${url}/admin${path}`, {
    method,
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: JSON.stringify(body),
  })
  if (!response.ok) throw new Error(`${method} /admin${path} answered ${response.status} ${await response.text()}`)
  return response
}
