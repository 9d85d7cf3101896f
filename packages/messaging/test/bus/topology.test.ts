import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { loadConfig } from '@keelson/config'
import {
  createBus,
  DependencyError,
  describeTopology,
  messagingPlugin,
  queue,
  toArmTemplate,
  toBicep,
  toEmulatorConfig,
  topic,
} from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { recordLogs } from '../../../../test/support/logger.js'
import { range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()
const rules = [
  { name: 'created', subject: 'created', properties: { kind: 'order', size: 2, rush: true } },
  { name: 'blue', filter: "color = 'blue' AND quantity = 10", action: 'SET quantity = quantity / 2;' },
]

async function provision(entities) {
  const [relay, writes] = [await startRelay(broker), []]
  relay.tap = (chunk) => writes.push(...(/^(PUT|DELETE) [^?]+/.exec(chunk)?.slice(0, 1) ?? [])) || true
  await broker.bus({ connection: relay.connection, entities }).start()
  return writes
}

test('replicas provision together, rules act, and a second run writes nothing', async () => {
  const [events, archive] = [
    topic(broker.name(), { duplicateDetectionMs: 60_000 }),
    queue(broker.name(), { lockDurationMs: 90_000 }),
  ]
  const audit = events.subscription('audit', { rules, maxDeliveryCount: 20, timeToLiveMs: 86_400_000 })
  const entities = [audit, events.subscription('forwarded', { forwardTo: archive.path }), archive]
  await Promise.all(range(5).map(() => provision(entities)))
  expect(await provision(entities)).toEqual([])

  const bus = broker.bus()
  await bus.send(events, 'kept', { properties: { color: 'blue', quantity: 10 } })
  await bus.send(events, 'dropped', { subject: 'created' })
  expect(await broker.peek(audit)).toMatchObject([{ body: 'kept', applicationProperties: { quantity: 5 } }])
  expect(await broker.peek(archive)).toHaveLength(2)
})

test('rules are added and updated before any is deleted; none means all, and unsaid means untouched', async () => {
  const events = topic(broker.name())
  const at = `/${events.path}/Subscriptions/s`
  const change = (settings) => provision([events.subscription('s', settings)])
  await change({ rules })
  expect(await change({})).toEqual([])
  const next = {
    maxDeliveryCount: 3,
    rules: [
      { name: 'new', subject: 'x' },
      { name: 'blue', filter: '1 = 1' },
    ],
  }
  expect(await change(next)).toEqual([
    `PUT ${at}`,
    `PUT ${at}/Rules/new`,
    `PUT ${at}/Rules/blue`,
    `DELETE ${at}/Rules/created`,
  ])
  expect(await change(next)).toEqual([])
  expect(await change({ rules: [] })).toEqual([
    `PUT ${at}/Rules/$Default`,
    `DELETE ${at}/Rules/blue`,
    `DELETE ${at}/Rules/new`,
  ])
})

test('validate reports everything at once, a plan writes nothing, and an immutable difference is never recreated', async () => {
  const [kept, replies, absent, misnamed] = range(4).map(() => broker.name())
  await provision([queue(kept), topic(misnamed)])
  await broker.sendRaw(queue(kept), { body: 'precious' })
  const options = {
    entities: [
      queue(kept, { requiresSession: true, maxDeliveryCount: 2 }),
      topic(absent).subscription('s'),
      queue(misnamed),
    ],
    replyQueue: queue(replies),
  }
  const plan = await broker.bus(options).planTopology()
  expect(plan.map(({ action }) => action)).toEqual(['update', 'conflict', 'create', 'create', 'conflict', 'create'])
  const error = await broker
    .bus({ ...options, topology: 'validate' })
    .start()
    .catch((thrown) => thrown)
  for (const { description } of plan) expect(error.message).toContain(description)
  await expect(broker.bus(options).start()).rejects.toThrow('cannot change without recreating it')
  expect(await broker.bus(options).planTopology()).toEqual(plan)
  expect(await broker.peek(queue(kept))).toHaveLength(1)
})

test('a mistake in a description is refused before any request', () => {
  const subscribe = (rule) => () => topic('t').subscription('s', { rules: [{ name: 'r', ...rule }] })
  expect(subscribe({ filter: 'a = = 1' })).toThrow(/rules\.0\.filter/)
  expect(subscribe({ filter: 'a = 1', action: 'SETT a = 2' })).toThrow(/rules\.0\.action/)
  expect(subscribe({})).toThrow('needs either')
  expect(() => queue('a/../b')).toThrow('is not a queue name')
  expect(() => describeTopology([queue('q', { maxDeliveryCount: 1 }), queue('Q', { maxDeliveryCount: 2 })])).toThrow(
    'described twice',
  )
})

const exported = describeTopology([
  queue('jobs/in', { maxDeliveryCount: 20, timeToLiveMs: 86_400_000, requiresSession: true }),
  topic('lonely'),
  topic('events').subscription('audit', { rules: [{ name: 'odd', subject: "[it's ${x}]" }, rules[1]] }),
])

test("the emulator's config is clamped with a warning each, and starts an emulator", async () => {
  const { json, warnings } = toEmulatorConfig(exported)
  expect(warnings).toEqual([
    expect.stringContaining('timeToLiveMs is 3600000'),
    expect.stringContaining('maxDeliveryCount is 10'),
    expect.stringContaining('"lonely"'),
  ])
  const emulator = await startEmulator({ port: 0, config: JSON.parse(json) })
  onTestFinished(() => emulator.close())
  const entities = [
    queue('jobs/in', { requiresSession: true }),
    topic('events').subscription('audit', exported.at(-1).settings),
  ]
  expect(await createBus({ connection: emulator.connectionString, entities }).planTopology()).toEqual([])
  expect(() => toEmulatorConfig(describeTopology(range(51).map((n) => queue(`q${n}`))))).toThrow('has 51')
})

test('templates hold every resource, and text stays text', () => {
  const { resources } = JSON.parse(toArmTemplate(exported))
  expect(resources[0]).toMatchObject({
    name: "[concat(parameters('namespaceName'), '/jobs~in')]",
    properties: { maxDeliveryCount: 20, requiresSession: true },
  })
  expect(resources[4]).toMatchObject({
    type: 'Microsoft.ServiceBus/namespaces/topics/subscriptions/rules',
    dependsOn: [
      "[resourceId('Microsoft.ServiceBus/namespaces/topics/subscriptions', parameters('namespaceName'), 'events', 'audit')]",
    ],
    properties: { filterType: 'CorrelationFilter', correlationFilter: { label: "[[it's ${x}]" } },
  })
  expect(toBicep(exported))
    .toContain(`resource rule5_odd 'Microsoft.ServiceBus/namespaces/topics/subscriptions/rules@2024-01-01' = {
  parent: subscription4_audit
  name: 'odd'
  properties: {
    filterType: 'CorrelationFilter'
    correlationFilter: {
      label: '[it\\'s \\\${x}]'
    }
  }
}`)
})

test('the plugin takes the settings of the .NET library as they are', async () => {
  const [directory, name, logger] = [await mkdtemp(join(tmpdir(), 'keelson-')), broker.name(), recordLogs()]
  onTestFinished(() => rm(directory, { recursive: true }))
  const settings = {
    TopicOptions: { Topics: [{ Name: name }] },
    SenderOptions: [
      { Identifier: 'out', QueueOrTopicName: name },
      { Identifier: 'theirs', QueueOrTopicName: 'owned-elsewhere' },
    ],
    SubscriberOptions: {
      Key: {
        Name: 'worker',
        TopicName: name,
        MaxDeliveryCount: 20,
        CorrelationRules: [{ Name: 'c', Subject: 's', ApplicationProperties: { Event_Type: '007' } }],
        SqlRules: [{ Name: 'q', Filter: "color='blue'", Action: 'SET quantity = 1;' }],
        Processor: { ProcessingType: 'Topic', MaxConsecutiveFailureCount: 2, CircuitBreakerResetIntervalInSeconds: 60 },
      },
    },
  }
  await writeFile(join(directory, 'appsettings.json'), JSON.stringify(settings))
  const config = await loadConfig({ directory, argv: [], env: { AZURESERVICEBUS__NAME: broker.connection }, logger })
  let attempts = 0
  const setup = (bus) =>
    bus.handle(bus.configured.subscriber('worker'), () => (attempts++, Promise.reject(new DependencyError('down'))))
  const bus = messagingPlugin({ topology: 'provision', setup })({ name: 'messaging', config, logger })
  onTestFinished(() => bus.close())
  expect(logger.entries).toEqual([])
  await bus.start()
  await bus.send(bus.configured.sender('out'), 1, { subject: 's', properties: { Event_Type: '007' } })
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
  expect(attempts).toBe(2)
  expect(await broker.manage((admin) => admin.getSubscription(name, 'worker'))).toMatchObject({ maxDeliveryCount: 20 })
  await expect(bus.send(bus.configured.sender('theirs'), 1)).rejects.toMatchObject({
    code: 'MESSAGING_ENTITY_NOT_FOUND',
  })
  expect(() => bus.configured.sender('otu')).toThrow('Did you mean "out"?')
})
