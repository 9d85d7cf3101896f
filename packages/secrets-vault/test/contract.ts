import { inspect } from 'node:util'
import { describe, expect, onTestFinished, test } from 'vitest'
import { encodeId } from '@keelson/core/ids'
import { createSecretStore, generateTotp, parseSecretId } from '@keelson/secrets-vault'
import { recordTelemetry } from '../../../test/support/telemetry.js'

export const buckets = ['ApiKeys', 'Certs']
export const [oldKey, newKey] = ['JBSWY3DPEHPK3PXP', 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ']
export const login = { type: 'usernamePassword', username: 'admin', password: 'hunter2-first' }
export const withTotp = { ...login, type: 'usernamePasswordTotp', totpKey: oldKey }

export function open(options) {
  const store = createSecretStore({ buckets, ...options })
  onTestFinished(() => store.close())
  return store
}

/** Whether the code is the key's, for the period that it claims. */
export const isCodeOf = ({ totp }, key, parameters = {}) =>
  totp.code === generateTotp(key, { ...parameters, at: new Date(totp.validUntil - 1) })

export const codeOfFailure = (promise) =>
  promise.then(
    () => 'no failure',
    (error) => error.code,
  )

export async function collect(iterable) {
  const all = []
  for await (const item of iterable) all.push(item)
  return all
}

/** `backend` resolves to the options of an empty backend. */
export function describeSecretStore(name, backend) {
  describe(name, () => {
    const start = async (options = {}) => {
      const store = open({ ...(await backend()), ...options })
      await store.start()
      return store
    }

    test.each([
      login,
      { type: 'usernamePasswordApiKey', username: '', password: 'ü"\\\n😀', apiKey: '007' },
      { type: 'certificate', certificate: '-----BEGIN CERTIFICATE-----\r\nMIIB+' },
      { type: 'certificate', certificate: 'pem', passphrase: '' },
    ])('a $type comes back as it was written', async (secret) => {
      const store = await start()
      const id = await store.create('Certs', secret)
      expect(await store.get(id)).toEqual({ ...secret, version: 1 })
      expect(parseSecretId(id)).toEqual({
        bucket: 'Certs',
        type: secret.type,
        key: expect.stringMatching(/^[\da-f]{32}$/),
      })
      expect(await store.checkHealth()).toMatchObject({ status: 'up' })
    })

    test.each([
      [' jbsw y3dp-ehpk\u00a03pxp\n', oldKey, {}],
      ['JBSWY3DPEHPK3PXPJA======', 'JBSWY3DPEHPK3PXPJA', {}],
      ['JBSWY3DPEHPK3PXPJ', oldKey, {}],
      [
        `otpauth://totp/Acme:ada%40example.com?secret=${newKey}&issuer=Acme&digits=8&period=60&algorithm=SHA256`,
        newKey,
        { digits: 8, periodSeconds: 60, algorithm: 'SHA256' },
      ],
    ])('the key %j gives a live code, and is not given back', async (totpKey, plain, parameters) => {
      const store = await start()
      const secret = await store.get(await store.create('ApiKeys', { ...withTotp, totpKey }))
      expect(secret).toEqual({
        ...login,
        type: withTotp.type,
        version: 1,
        totp: { code: expect.any(String), remainingSeconds: expect.any(Number), validUntil: expect.any(Date) },
      })
      expect(isCodeOf(secret, plain, parameters)).toBe(true)
      expect(secret.totp.validUntil % ((parameters.periodSeconds ?? 30) * 1000)).toBe(0)
    })

    test('an update makes a version, and keeps the TOTP key unless it brings one', async () => {
      const store = await start()
      const id = await store.create('ApiKeys', withTotp)
      expect(await store.update(id, { ...(await store.get(id)), password: 'second' })).toEqual({ version: 2 })
      expect(isCodeOf(await store.get(id), oldKey)).toBe(true)
      await store.update(id, { ...withTotp, password: 'third', totpKey: newKey })
      await store.update(id, { ...withTotp, password: 'fourth', totpKey: undefined })
      expect(isCodeOf(await store.get(id), newKey)).toBe(true)
      expect(await store.get(id, { version: 2 })).toMatchObject({ password: 'second', version: 2 })
      expect(await codeOfFailure(store.get(id, { version: 9 }))).toBe('SECRETS_NOT_FOUND')
    })

    test('of racing writers one wins a compare-and-set, and without it password and key still belong together', async () => {
      const store = await start()
      const id = await store.create('ApiKeys', withTotp)
      const keys = [...'ABCDEF'].map((letter) => letter.repeat(16))
      const race = (options) =>
        Promise.all(
          keys.map((key) => codeOfFailure(store.update(id, { ...withTotp, password: key, totpKey: key }, options))),
        )
      expect((await race({ ifVersion: 1 })).sort()).toEqual([
        ...Array(5).fill('SECRETS_VERSION_CONFLICT'),
        'no failure',
      ])
      expect(new Set(await race({}))).toEqual(new Set(['no failure']))
      const secret = await store.get(id)
      expect([secret.version, isCodeOf(secret, secret.password)]).toEqual([8, true])
    })

    test('deleted, gone and never there are told apart, and a delete can be undone', async () => {
      const store = await start()
      const [id, other] = [
        await store.create('ApiKeys', withTotp),
        await store.create('ApiKeys', login),
        await store.create('Certs', login),
      ]
      await store.update(id, { ...withTotp, totpKey: newKey })
      await store.delete(id)
      for (const call of [() => store.get(id), () => store.get(id, { version: 1 }), () => store.update(id, withTotp)])
        expect(await codeOfFailure(call())).toBe('SECRETS_DELETED')
      expect([await collect(store.list('ApiKeys')), await collect(store.list('ApiKeys', { deleted: true }))]).toEqual([
        [other],
        [id],
      ])
      await store.restore(id)
      expect(isCodeOf(await store.get(id), newKey)).toBe(true)

      await store.delete(id, { permanent: true })
      await store.delete(id, { permanent: true })
      for (const call of [() => store.get(id), () => store.restore(id), () => store.update(id, withTotp)])
        expect(await codeOfFailure(call())).toBe('SECRETS_NOT_FOUND')
      expect(await collect(store.list('ApiKeys', { deleted: true }))).toEqual([])
    })

    test('another type, a bad secret and a forged id are refused', async () => {
      const store = await start()
      const id = await store.create('ApiKeys', login)
      expect(await codeOfFailure(store.update(id, withTotp))).toBe('SECRETS_TYPE_MISMATCH')
      expect(await codeOfFailure(store.get(id, { type: 'certificate' }))).toBe('SECRETS_TYPE_MISMATCH')
      expect(await codeOfFailure(store.create('ApiKeys', { ...login, pasword: 'x' }))).toBe('SECRETS_INVALID_SECRET')
      expect(await codeOfFailure(store.create('ApiKeys', { ...withTotp, totpKey: 'JBSWY3DP0189' }))).toBe(
        'SECRETS_INVALID_TOTP_KEY',
      )
      await expect(store.create('Apikeys', login)).rejects.toThrow('Did you mean "ApiKeys"?')
      const forged = ['Other:0:a', '..:0:a', 'ApiKeys:0:../../a', 'ApiKeys:0:a\\b', 'ApiKeys:9:a'].map(encodeId)
      for (const bad of [...forged, `${id}/../x`, `${id}?version=1`, '', undefined])
        expect(await codeOfFailure(store.get(bad))).toBe('SECRETS_INVALID_ID')
      expect(await collect(store.list('ApiKeys'))).toEqual([id])
    })

    test("the cache serves a stale secret until this store's own write, and never a stale code", async () => {
      const options = await backend()
      const [cached, other] = [open({ ...options, cache: { ttlMs: 600_000 }, totpPeriodInSeconds: 1 }), open(options)]
      const id = await cached.create('ApiKeys', withTotp)
      const first = await cached.get(id)
      first.password = 'changed by the caller'
      await other.update(id, { ...withTotp, password: 'second', totpKey: undefined })
      await expect.poll(async () => (await cached.get(id)).totp.validUntil > first.totp.validUntil).toBe(true)
      const later = await cached.get(id)
      expect([later.password, isCodeOf(later, oldKey, { periodSeconds: 1 })]).toEqual([login.password, true])
      await cached.delete(id)
      expect(await codeOfFailure(cached.get(id))).toBe('SECRETS_DELETED')
    })

    test('neither printing nor a span shows a value', async () => {
      const [telemetry, store] = [recordTelemetry(), await start()]
      const secret = await store.get(await store.create('ApiKeys', withTotp))
      expect(inspect({ secret, totp: secret.totp })).not.toMatch(new RegExp(`hunter2|admin|${secret.totp.code}`))
      expect(inspect(secret)).toContain('usernamePasswordTotp')
      const span = telemetry.spans().find(({ name: spanName }) => spanName === 'secrets get')
      expect(span.attributes).toEqual({
        'secret.bucket': 'ApiKeys',
        'secret.type': 'usernamePasswordTotp',
        'secret.key': expect.any(String),
      })
    })

    test('an aborted signal and a closed store refuse the call', async () => {
      const store = await start()
      await expect(store.create('ApiKeys', login, { signal: AbortSignal.abort('stop') })).rejects.toBe('stop')
      await store.close()
      expect(await codeOfFailure(store.create('ApiKeys', login))).toBe('SECRETS_CLOSED')
    })
  })
}
