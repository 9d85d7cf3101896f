import { createRegistration, defineRealm } from '@keelson/keycloak-admin'

// @ts-expect-error A public client has no secret.
defineRealm({ realm: 'acme', clients: [{ clientId: 'web', type: 'public', secret: 's' }] })
// @ts-expect-error The setting is misspelt.
defineRealm({ realm: 'acme', settings: { verifyMail: true } })

const registration = createRegistration({
  url: '',
  realm: '',
  credentials: { clientId: '', clientSecret: '' },
  clients: { shop: {} },
})
registration.handler('shop')
// @ts-expect-error There is no such client.
registration.handler('portal')
