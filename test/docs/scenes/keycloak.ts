import assert from 'node:assert/strict'
import { copyFile, writeFile } from 'node:fs/promises'
import { applyRealm, defineRealm } from '@keelson/keycloak-admin'
import type { Scene } from '../stage/perform.js'

const sso = 'https://sso.example.com'
/** The suites of a run share one Keycloak. */
const realm = `manual-${process.pid}`
const credentialsOf = ({ adminUser, adminPassword }) => ({ username: adminUser, password: adminPassword })

export const evaluate: Scene = async ({ run, prints }) => {
  await copyFile('node_modules/@keelson/keycloak-admin/examples/realm.yaml', 'realm.yaml')
  await run()
  await prints(/^PERMIT/)
}

export const render: Scene = async ({ run, block }) => {
  await writeFile('deployment.yaml', block('# deployment.yaml'))
  await run()
}

export const apply: Scene = async ({ run, server }) => {
  const replace = { [sso]: server.url, '"acme"': `"${realm}"`, '"admin"': `"${server.adminUser}"` }
  assert((await run({ password: server.adminPassword }, replace)).applied.changes.length > 0)
}

export const plugin: Scene = async ({ run, server, block }) => {
  await writeFile('realm.yaml', block('browser with code').replace('acme', realm))
  Object.assign(process.env, {
    REALM__URL: server.url,
    REALM__CREDENTIALS__USERNAME: server.adminUser,
    REALM__CREDENTIALS__PASSWORD: server.adminPassword,
  })
  await run()
}

export const registration: Scene = async ({ run, server }) => {
  const secrets = { clientSecret: 'a-secret-of-the-registrar', invitationSecret: 'x'.repeat(40) }
  const definition = defineRealm({
    realm,
    selfRegistration: { clientId: 'registrar', secret: secrets.clientSecret },
    userAttributes: [{ name: 'companyName' }],
    groups: [{ path: '/partners' }],
    clients: [{ clientId: 'orders-api', type: 'confidential', roles: ['viewer'] }],
  })
  await applyRealm(definition, { url: server.url, credentials: credentialsOf(server) })
  // This realm has no mail server.
  const withoutMail = {
    'approval: true': 'approval: true, verifyEmail: false',
    'shop: {': 'shop: { verifyEmail: false,',
  }
  const sample = await run(secrets, { [sso]: server.url, '"acme"': `"${realm}"`, ...withoutMail })
  assert.deepEqual(await sample.registration.listPending('portal'), [])
}
