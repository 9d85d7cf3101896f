// The emulator never fills a transfer dead-letter queue or miscounts, so these faults are put into its source.
import { ServiceBusClient } from '@azure/service-bus'
import { expect, onTestFinished, test, vi } from 'vitest'
import { runCommand } from '../../../../test/support/cli.js'
import { Queue } from '../../src/emulator/broker/queue.js'
import { startEmulator } from '../../src/emulator/index.js'
import { createProgram } from '../../src/operator/cli/program.js'
import { scratchFile } from '../support/dead-letters.js'

async function start(options = {}) {
  const config = { UserConfig: { Namespaces: [{ Queues: [{ Name: 'orders' }] }] } }
  const emulator = await startEmulator({ config, ...options })
  const sdk = new ServiceBusClient(emulator.connectionString)
  onTestFinished(async () => (vi.restoreAllMocks(), await sdk.close(), emulator.close()))
  const run = (line, connection = emulator.connectionString) =>
    runCommand(createProgram, line.split(' '), { env: { SERVICEBUS__CONNECTIONSTRING: connection } })
  return { emulator, sdk, run }
}

test('the transfer dead-letter queue is counted, listed and replayed', async () => {
  const { sdk, run } = await start()
  vi.spyOn(Queue.prototype, 'arrive').mockImplementationOnce(function (content, route) {
    const message = this.stamp(content, route)
    this.transferDeadLetters.add(message)
    return message.sequenceNumber
  })
  await sdk.createSender('orders').sendMessages({ body: 1, messageId: 'stuck' })
  expect((await run('entities')).stdout).toMatch(/orders +0 +0 +1 +0/)
  expect((await run('dlq list -e orders --transfer')).stdout).toContain('stuck')
  expect(await run('dlq replay -e orders --transfer --all --remove')).toMatchObject({ code: 0 })
  expect((await run('entities')).stdout).toMatch(/orders +1 +0 +0 +0/)
})

test('a bulk command that saw fewer than the broker counts says so, and fails', async () => {
  const { run } = await start()
  await run('dlq seed -e orders -c 2')
  const counts = Reflect.get(Queue.prototype, 'counts')
  vi.spyOn(Queue.prototype, 'counts').mockImplementation(function () {
    return { ...counts.call(this), deadLetter: this.deadLetters.size + 3 }
  })
  for (const command of ['list', 'stats', `export --file ${scratchFile()}`, 'replay --all', 'purge --all --yes']) {
    expect(await run(`dlq ${command} -e orders`), command).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('the broker counts 3 more'),
    })
  }
})

test('a key without Manage replays and purges, on a tier without topics', async () => {
  const { emulator, run } = await start({ tier: 'Basic', keys: { worker: ['Send', 'Listen'] } })
  await run('dlq seed -e orders -c 2')
  for (const line of ['dlq replay -e orders -s 1 --remove', 'dlq purge -e orders --all --yes'])
    expect(await run(line, emulator.connectionStringFor('worker'))).toMatchObject({ code: 0, stderr: '' })
  expect((await run('entities')).stdout).toMatch(/orders +1 +0/)
})
