import { expect, test } from 'vitest'
import { useKeycloak, writesOf } from './support/realms.js'

const keycloak = useKeycloak()
const required = (authenticator, more = {}) => ({ requirement: 'REQUIRED', authenticator, ...more })

test('an authenticator that Keycloak lacks is refused before the flow in use is shut', async () => {
  const realm = keycloak.newRealm()
  const version = (steps, type?) => ({
    realm,
    flows: [{ alias: 'ours', steps }, ...(type ? [{ alias: 'other', type, steps: [required('client-secret')] }] : [])],
    bindings: { browser: 'ours' },
  })
  const password = required('auth-username-password-form')
  const form = (provider, action) => required(provider, { subflow: 'form', steps: [required(action)] })
  await keycloak.apply(version([password]))

  for (const [definition, named] of [
    [version([required('auth-otp-from'), password]), '"auth-otp-from"; did you mean "auth-otp-form"?'],
    [version([required(undefined, { subflow: 'inner', steps: [required('client-secret')] })]), '"client-secret"'],
    [version([form('registration-page-form', 'auth-otp-form')]), '"auth-otp-form"'],
    [version([form('registration-form', 'registration-user-creation')]), '"registration-form"'],
    [version([password], 'basic-flow'), '"client-secret"'],
  ]) {
    const writes = await writesOf(() => expect(keycloak.apply(definition)).rejects.toThrow(named))
    expect(writes).toEqual([])
    await expect(keycloak.plan(definition)).rejects.toMatchObject({ code: 'KEYCLOAK_ADMIN_INVALID_DEFINITION' })
  }
  const sound = version([form('registration-page-form', 'registration-user-creation')], 'client-flow')
  expect((await keycloak.apply(sound)).drift).toBeUndefined()
}, 120_000)

test('a mapper stays when Keycloak refuses its new type', async () => {
  const realm = keycloak.newRealm()
  const mappers = (type) => [{ name: 'site', type, config: { 'claim.name': 'site', 'claim.value': 'berlin' } }]
  const version = (type) => ({ realm, clients: [{ clientId: 'web', type: 'public', mappers: mappers(type) }] })
  await keycloak.apply(version('oidc-hardcoded-claim-mapper'))
  await expect(keycloak.apply(version('oidc-hardcoded-claim-maper'))).rejects.toThrow('client mapper web: site')
  expect(await keycloak.plan(version('oidc-hardcoded-claim-mapper'))).toEqual([])
}, 120_000)
