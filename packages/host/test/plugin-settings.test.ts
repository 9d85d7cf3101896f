import { authPlugin } from '@keelson/auth-keycloak'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { startHost } from '@keelson/host'
import { provisioningPlugin } from '@keelson/keycloak-admin'
import { messagingPlugin } from '@keelson/messaging'
import { modbusPlugin } from '@keelson/modbus'
import { secretsPlugin } from '@keelson/secrets-vault'
import { storagePlugin } from '@keelson/storage-s3'
import { expect, test } from 'vitest'

test.each([
  [
    'auth',
    authPlugin({ realms: ['acme'], clientId: 'api' }),
    /auth:url, or the variable AUTH__URL .*KEYCLOAK__URL is in "KEYCLOAK"/,
  ],
  ['files', storagePlugin({ buckets: { docs: { accept: ['documents'] } } }), /files:endpoint.*FILES__ENDPOINT/],
  ['vault', secretsPlugin({ buckets: ['credentials'] }), /vault:url.*VAULT__URL/],
  ['my-meter', modbusPlugin(), /my-meter:tcp.*MY_METER__TCP/],
  ['realm', provisioningPlugin({ files: [] }), /realm:url.*REALM__URL/],
  ['bus', messagingPlugin({}), /ServiceBus:connectionString.*SERVICEBUS__CONNECTIONSTRING/],
])('a setting that "%s" lacks is named as a key and as a variable', async (name, plugin, expected) => {
  const config = await loadConfig({
    directory: import.meta.dirname,
    env: { KEYCLOAK__URL: 'http://127.0.0.1:1' },
    argv: [],
  })
  await expect(startHost({ config, logger: silentLogger }, (use) => use(name, plugin))).rejects.toThrow(expected)
})
