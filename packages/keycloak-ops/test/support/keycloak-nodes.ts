import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { run } from '../../../../test/servers/commands.js'
import { copyKeycloak } from '../../../../test/servers/keycloak.js'
import { freePorts } from '../../../../test/servers/ports.js'
import { startProcess } from '../../../../test/servers/process.js'
import { send } from './proxies.js'

export const admin = { username: 'admin', password: 'first-administrator' }
export const user = { username: 'ann', password: 'correct horse' }
export const redirectUri = 'https://app.example.com/callback'

const realm = {
  realm: 'acme',
  enabled: true,
  clients: [
    { clientId: 'app', publicClient: true, directAccessGrantsEnabled: true, redirectUris: [redirectUri] },
    {
      clientId: 'machine',
      serviceAccountsEnabled: true,
      clientAuthenticatorType: 'client-x509',
      attributes: { 'x509.subjectdn': 'CN=ann', 'x509.casubjectdn': 'CN=ca' },
    },
  ],
  users: [
    {
      username: user.username,
      enabled: true,
      email: 'ann@example.com',
      firstName: 'Ann',
      lastName: 'Example',
      credentials: [{ type: 'password', value: user.password }],
    },
  ],
}

export async function nodePorts() {
  // The cluster port also opens that port plus 50000.
  const cluster = await freePorts(['cluster'], { offsets: [50_000], below: 15_000 })
  return { ...(await freePorts(['port', 'managementPort'])), ...cluster }
}

/** A copy of Keycloak, built from a rendered `keycloak.conf`. Nodes differ from that file only in their addresses. */
export async function buildKeycloak(conf) {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-keycloak-nodes-'))
  const remove = () => rm(folder, { recursive: true, force: true })
  const command = await copyKeycloak(folder)
  await writeFile(join(folder, 'conf/keycloak.conf'), conf)
  await mkdir(join(folder, 'data/import'), { recursive: true })
  await writeFile(join(folder, 'data/import/acme-realm.json'), JSON.stringify(realm))
  // The quick compiler alone starts a short-lived JVM in much less time.
  const java = { JAVA_OPTS_KC_HEAP: '-Xmx768m', JAVA_OPTS_APPEND: '-XX:TieredStopAtLevel=1' }
  const kc = (...args) =>
    run(command, args, { env: { PATH: process.env.PATH, JAVA_HOME: process.env.JAVA_HOME, ...java } })
  await kc('build')

  const start = ({ port, managementPort, cluster }, { env = {}, ca = '' } = {}) =>
    startProcess({
      name: 'Keycloak node',
      prepare: () => ({
        command,
        args: [
          ...['start', '--optimized', '--import-realm', '--http-host=127.0.0.1', '--http-management-host=127.0.0.1'],
          ...[`--${ca ? 'https' : 'http'}-port=${port}`, `--http-management-port=${managementPort}`],
          ...(cluster ? [`--cache-embedded-network-bind-port=${cluster}`] : []),
        ],
        env: {
          ...java,
          KC_BOOTSTRAP_ADMIN_USERNAME: admin.username,
          KC_BOOTSTRAP_ADMIN_PASSWORD: admin.password,
          ...env,
        },
      }),
      isReady: async () => (await send(managementPort, '/health/ready', { ca })).status === 200,
      ports: [port, managementPort],
      timeoutMs: 400_000,
    })
  return { kc, start, remove }
}
