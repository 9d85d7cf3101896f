import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeAll, expect, test } from 'vitest'
import { ensurePython } from '../../../../test/servers/python.js'
import { useEmulator } from './bare-sdk.js'

const bus = useEmulator({ tls: true, keys: { tester: ['Manage'] } })
let python

beforeAll(async () => {
  python = join(await ensurePython(['azure-servicebus==7.15.0']), 'python')
})

async function run(scenario) {
  const argv = [join(import.meta.dirname, 'python-client.py'), scenario, bus.emulator.connectionStringFor('tester')]
  const { stdout } = await promisify(execFile)(python, argv, {
    timeout: 60_000,
    env: { ...process.env, CERTIFICATE: bus.emulator.certificate },
  })
  return JSON.parse(stdout)
}

test('batches, peek, renewal and every settlement', async () => {
  await bus.admin.createQueue('plain')
  expect(await run('settlements')).toEqual({
    peeked: ['complete', 'abandon', 'defer', 'dead'],
    renewed: true,
    again: [
      ['abandon', 1],
      ['defer', 1],
    ],
    dead: ['dead', 'Bad', 'Very'],
    left: [],
  })
})

test('sessions and their state', async () => {
  await bus.admin.createQueue('ordered', { requiresSession: true })
  expect(await run('sessions')).toEqual({ first: 'a', texts: ['a1', 'a2'], state: 'half' })
})

test('scheduling and cancelling', async () => {
  await bus.admin.createQueue('later')
  expect(await run('scheduling')).toEqual({ received: ['due'], states: ['SCHEDULED'], left: [] })
})

test('a rule selects a message, whose body and property types survive', async () => {
  await bus.admin.createTopic('events')
  const rule = {
    name: 'r',
    filter: { sqlExpression: 'total > 100' },
    action: { sqlExpression: 'SET next = total + 1' },
  }
  await bus.admin.createSubscription('events', 'large', { defaultRuleOptions: rule })
  expect(await run('topics')).toEqual({
    sameBody: true,
    properties: {
      total: '2147483647',
      next: '2147483648',
      ratio: '2.0',
      id: "UUID('00000000-0000-0000-0000-000000000007')",
      RuleName: "b'r'",
    },
  })
})

test('administration over TLS', async () => {
  expect(await run('administration')).toEqual({
    deliveries: 3,
    active: 1,
    listed: true,
    rule: { '@least': 5 },
    gone: true,
  })
})

test('refusals arrive as the client’s own errors', async () => {
  await bus.admin.createQueue('brief', { lockDuration: 'PT1S' })
  await bus.admin.createQueue('keyed', { requiresSession: true })
  expect(await run('refusals')).toEqual({
    // The token for a missing entity is refused, and this client reports any refused token so.
    missing: 'ServiceBusAuthenticationError',
    noSession: 'ServiceBusError',
    lockLost: 'MessageLockLostError',
  })
})
