import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { startEmulator } from '@keelson/messaging/emulator'
import type { Scene } from '../stage/perform.js'

const audit = 'events/subscriptions/audit'

/** A namespace in which each entity has one dead letter for each of its reasons. */
async function seed(reasons: Record<string, string[]>) {
  const Queues = ['orders', 'quarantine', 'error'].map((Name) => ({ Name }))
  const Topics = [{ Name: 'events', Subscriptions: [{ Name: 'audit' }] }]
  const { connectionString } = await startEmulator({ config: { UserConfig: { Namespaces: [{ Queues, Topics }] } } })
  const deadLetters = createDeadLetters({ connection: connectionString })
  for (const [entityPath, list] of Object.entries(reasons)) {
    for (const reason of list) await deadLetters.seed({ entityPath, reason, count: 1 })
  }
  process.env.SERVICEBUS_CONNECTION = connectionString
  return connectionString
}

export const library: Scene = async ({ run }) => {
  const { report } = await run({}, { 'my-namespace': await seed({ [audit]: ['PoisonMessage', 'UnknownTenant'] }) })
  assert.equal(report.replayed, 1)
}

export const commands: Scene = async ({ run, prints }) => {
  const connection = await seed({ orders: ['PoisonMessage', 'HttpRequestFailed'], [audit]: ['PoisonMessage'] })
  // With no terminal, nobody can answer the purge's question.
  await run({}, { 'my-namespace': `'${connection}'`, 'dlq purge': 'dlq purge --yes' })
  await prints(/HttpRequestFailed/)
}

export const edit: Scene = async ({ run }) => {
  await seed({ orders: ['PoisonMessage', 'UnknownTenant'] })
  await writeFile('fixed.json', '{}')
  await run({}, { '-s 42': '-s 1' })
}

export const errorQueue: Scene = async ({ run }) => {
  await seed({})
  await run()
}
