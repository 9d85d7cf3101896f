import { randomUUID } from 'node:crypto'
import { applyRealm, loadRealm, planRealm } from '@keelson/keycloak-admin'
import { afterAll, afterEach, beforeAll, vi } from 'vitest'
import { callKeycloakAdmin, startKeycloak } from '../../../../test/servers/keycloak.js'

export const exampleFile = new URL('../../examples/realm.yaml', import.meta.url)
export const loadExample = () =>
  loadRealm(exampleFile, { env: { PLATFORM_API_SECRET: 'api-secret', DEV_USER_PASSWORD: 'password' } })

const realFetch = globalThis.fetch

/** Passes each write to the admin API through `onWrite(send, line)`, to watch it or to make it fail. */
export function interceptWrites(onWrite) {
  vi.stubGlobal('fetch', (url, init) => {
    const { pathname } = new URL(url)
    const isWrite = pathname.startsWith('/admin/') && init.method !== 'GET' && !pathname.endsWith('/partial-export')
    return isWrite ? onWrite(() => realFetch(url, init), `${init.method} ${pathname}`) : realFetch(url, init)
  })
}

export async function writesOf(work) {
  const writes = []
  interceptWrites((send, line) => (writes.push(line), send()))
  await work().finally(() => vi.unstubAllGlobals())
  return writes
}

export function useKeycloak() {
  let keycloak
  const realms = []
  beforeAll(async () => void (keycloak = await startKeycloak()))
  afterEach(() => vi.unstubAllGlobals())
  afterAll(async () => {
    for (const realm of realms) await callKeycloakAdmin(keycloak, 'DELETE', `/realms/${realm}`)
    await keycloak.stop()
  }, 120_000)
  const access = () => ({
    url: keycloak.url,
    credentials: { username: keycloak.adminUser, password: keycloak.adminPassword },
  })
  const admin = async (realm, method, path, body?) => {
    const text = await (await callKeycloakAdmin(keycloak, method, `/realms/${realm}${path}`, body)).text()
    return text ? JSON.parse(text) : undefined
  }
  const tokenRequest = (realm, form, headers = {}) =>
    realFetch(`${keycloak.url}/realms/${realm}/protocol/openid-connect/token`, {
      method: 'POST',
      body: new URLSearchParams(form),
      headers,
    })
  return {
    access,
    admin,
    tokenRequest,
    drift: async (definition, options = {}) =>
      ((await planRealm(definition, { ...access(), ...options })).drift ?? []).map(
        ({ kind, name }) => `${kind} ${name}`,
      ),
    env: () => ({
      KEYCLOAK_URL: keycloak.url,
      KEYCLOAK_ADMIN_USER: keycloak.adminUser,
      KEYCLOAK_ADMIN_PASSWORD: keycloak.adminPassword,
    }),
    newRealm: () => realms[realms.push(`test-${randomUUID().slice(0, 8)}`) - 1],
    apply: (definition, options = {}) => applyRealm(definition, { ...access(), ...options }),
    plan: async (definition, options = {}) => (await planRealm(definition, { ...access(), ...options })).changes,
    addUsers: (realm, users) =>
      admin(realm, 'POST', '/partialImport', {
        users: users.map((user) => ({
          email: `${user.username}@example.test`,
          emailVerified: true,
          firstName: 'Test',
          lastName: 'User',
          enabled: true,
          credentials: [{ type: 'password', value: 'password' }],
          ...user,
        })),
      }),
  }
}
