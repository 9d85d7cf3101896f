import assert from 'node:assert/strict'
import { copyFile, writeFile } from 'node:fs/promises'
import { applyRealm, loadRealm } from '@keelson/keycloak-admin'
import type { Scene } from '../stage/perform.js'

const sso = 'https://sso.example.com'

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
  const replace = { [sso]: server.url, '"acme"': `"${server.realm}"`, '"admin"': `"${server.adminUser}"` }
  assert((await run({ password: server.adminPassword }, replace)).applied.changes.length > 0)
}

export const plugin: Scene = async ({ run, server, block }) => {
  await writeFile('realm.yaml', block('browser with code').replace('acme', server.realm))
  Object.assign(process.env, {
    REALM__URL: server.url,
    REALM__CREDENTIALS__USERNAME: server.adminUser,
    REALM__CREDENTIALS__PASSWORD: server.adminPassword,
  })
  await run()
}

export const registration: Scene = async ({ run, server, block }) => {
  const secrets = { clientSecret: 'a-secret-of-the-registrar', invitationSecret: 'x'.repeat(40) }
  await writeFile('realm.yaml', `realm: ${server.realm}\n${block('selfRegistration:')}`)
  const definition = await loadRealm('realm.yaml', { env: { REGISTRAR_SECRET: secrets.clientSecret } })
  await applyRealm(definition, { url: server.url, credentials: credentialsOf(server) })
  // This realm has no mail server.
  const withoutMail = {
    'approval: true': 'approval: true, verifyEmail: false',
    'shop: {': 'shop: { verifyEmail: false,',
  }
  const sample = await run(secrets, { [sso]: server.url, '"acme"': `"${server.realm}"`, ...withoutMail })
  assert.deepEqual(await sample.registration.listPending('portal'), [])
}
