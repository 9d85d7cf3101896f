import { createSecretStore } from '@keelson/secrets-vault'

const secrets = createSecretStore({ useLocalFileSystem: true, buckets: ['ApiKeys'] })

export const code: Promise<string> = secrets.get('id', { type: 'usernamePasswordTotp' }).then(({ totp }) => totp.code)
// @ts-expect-error The bucket is not declared.
void secrets.create('Other', { type: 'certificate', certificate: 'pem' })
// @ts-expect-error A new TOTP secret needs its key.
void secrets.create('ApiKeys', { type: 'usernamePasswordTotp', username: 'a', password: 'b' })
// @ts-expect-error Not every type has a password.
void secrets.get('id').then((secret): unknown => secret.password)
