import { beforeAll, expect, test } from 'vitest'
import { callKeycloakAdmin, startKeycloak } from './keycloak.js'

let keycloak
beforeAll(async () => {
  keycloak = await startKeycloak()
  return keycloak.stop
})

test('one Keycloak serves the whole run, and its administrator can sign in', async () => {
  const again = await startKeycloak()
  await again.stop()
  expect(again.url).toBe(keycloak.url)
  expect(await (await callKeycloakAdmin(keycloak, 'GET', '/realms/master')).json()).toMatchObject({ realm: 'master' })
})
