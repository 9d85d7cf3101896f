import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { run } from '../../../../test/servers/commands.js'
import { buildGoProgram } from '../../../../test/servers/go.js'
import { ensureJavaLibrary, ensureJdk } from '../../../../test/servers/java.js'
import { useEmulator } from './bare-sdk.js'

async function runGo(connectionString, certificate) {
  return run(await buildGoProgram(join(import.meta.dirname, 'go-client')), [connectionString, certificate])
}

async function runJava(connectionString, certificate) {
  const classPath = await ensureJavaLibrary('com.azure:azure-messaging-servicebus:7.17.19')
  const jdk = await ensureJdk()
  const [store, password] = [`${certificate}.p12`, 'changeit']
  await run(join(jdk, 'keytool'), [
    '-importcert',
    '-noprompt',
    '-file',
    certificate,
    '-keystore',
    store,
    '-storepass',
    password,
  ])
  const trust = [`-Djavax.net.ssl.trustStore=${store}`, `-Djavax.net.ssl.trustStorePassword=${password}`]
  const source = join(import.meta.dirname, 'JavaClient.java')
  return run(join(jdk, 'java'), ['-XX:TieredStopAtLevel=1', ...trust, '-cp', classPath, source, connectionString])
}

describe.each([
  ['Go', runGo],
  ['Java', runJava],
])('the %s SDK, with its tokens checked', (_language, drive) => {
  const bus = useEmulator({ tls: true, tier: 'Standard', keys: { tester: ['Manage'] } })
  let seen

  beforeAll(async () => {
    const folder = await mkdtemp(join(tmpdir(), 'keelson-sdk-'))
    try {
      await writeFile(join(folder, 'emulator.pem'), bus.emulator.certificate)
      const output = await drive(bus.emulator.connectionStringFor('tester'), join(folder, 'emulator.pem'))
      seen = JSON.parse(output.trim().split('\n').at(-1))
    } finally {
      await rm(folder, { recursive: true })
    }
  })

  test('sends, batches, peeks, renews, defers and settles in every way', () => {
    expect(seen.settlements).toEqual({
      peeked: ['complete', 'abandon', 'defer', 'dead'],
      again: ['abandon', 'defer'],
      deliveries: 2,
      dead: ['dead', 'Bad', 'Very'],
      left: [],
    })
  })

  test('takes sessions, and sets and clears their state', () => {
    expect(seen.sessions).toEqual({ first: 'a', texts: ['a1', 'a2'], state: 'half', rest: ['a2'], cleared: true })
  })

  test('schedules and cancels on a partitioned queue', () => {
    expect(seen.scheduling).toEqual({ received: ['due'], waiting: ['cancelled'], left: [], large: true })
  })

  test('administers a topic over TLS, whose rule tells 64-bit neighbours apart', () => {
    expect(seen.administration).toEqual({
      maxDeliveryCount: 3,
      rule: 'tenant = 9007199254740993',
      selected: ['tenant'],
      active: 1,
      topics: ['events'],
      deleted: true,
      notFound: true,
    })
  })
})
