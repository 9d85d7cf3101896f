import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { ServiceBusClient } from '@azure/service-bus'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { startEmulator } from '@keelson/messaging/emulator'
import { range } from '../support/broker.js'
import { collect, numbered, scratchFile } from '../support/dead-letters.js'

const bin = fileURLToPath(new URL('../../bin/keelson-sb.js', import.meta.url))
const total = 10_000
const kills = 6

test.each(['purge', 'replay'])(
  'a %s of 10,000, killed at random points and throttled, leaves each in the queue, the target or the archive',
  async (verb) => {
    const Queues = [{ Name: 'source', Properties: { DeadLetteringOnMessageExpiration: true } }, { Name: 'target' }]
    const emulator = await startEmulator({
      creditsPerSecond: 8_000,
      config: { UserConfig: { Namespaces: [{ Queues }] } },
    })
    const sdk = new ServiceBusClient(emulator.connectionString, {
      retryOptions: { retryDelayInMs: 500, maxRetries: 20 },
    })
    const client = createDeadLetters({ connection: emulator.connectionString })
    onTestFinished(async () => (await Promise.all([sdk.close(), client.close()]), emulator.close()))
    const messages = numbered(total, () => ({ timeToLive: 3_600_000 }))
    for (const part of range(10))
      await sdk.createSender('source').sendMessages(messages.slice(part * 1000, (part + 1) * 1000))
    emulator.advanceClock(7_200_000)
    const left = () => emulator.inspect().entities.find(({ path }) => path === 'source').deadLetters
    await expect.poll(async () => (await client.entities({ entityPath: 'source' }))[0].deadLetters).toBe(total)

    const file = scratchFile()
    const flags = verb === 'purge' ? ['--yes', '--archive', file] : ['--remove', '--target', 'target']
    function start() {
      const env = { SERVICEBUS_CONNECTION: emulator.connectionString }
      const child = spawn(process.execPath, [bin, 'dlq', verb, '-e', 'source', '--all', ...flags], {
        env,
        stdio: 'ignore',
      })
      onTestFinished(() => void child.kill('SIGKILL'))
      return { child, exited: once(child, 'exit') }
    }
    const throttling = setInterval(() => emulator.faults.throttle({ forMs: 100 }), 1_300)
    onTestFinished(() => clearInterval(throttling))

    const points = fc.sample(fc.tuple(fc.integer({ min: 1, max: 900 }), fc.nat(60)), { seed: 4, numRuns: kills })
    for (const [progress, delayMs] of points) {
      const until = left() - progress
      const { child, exited } = start()
      while (left() > until && child.exitCode === null) await setTimeout(2)
      await setTimeout(delayMs)
      child.kill('SIGKILL')
      await exited
      // Every other run starts against the locks that the last one left.
      if (progress % 2 === 0) emulator.faults.loseLocks()
    }
    expect(left()).toBeGreaterThan(0)
    expect(left()).toBeLessThan(total)
    for (let run = 0; run < 5 && left() > 0; run++) {
      emulator.faults.loseLocks()
      await start().exited
    }
    clearInterval(throttling)

    // Nothing ever puts a message back, so one that was lost at any kill is missing now.
    const archived = existsSync(file) ? readFileSync(file, 'utf8').trimEnd().split('\n') : []
    const kept = [
      ...archived.map((line) => JSON.parse(line).message.messageId),
      ...(await collect(client.active.list({ entityPath: 'target' }))).map(
        ({ properties }) => properties['x-original-message-id'],
      ),
    ]
    expect(left()).toBe(0)
    expect(new Set(kept)).toEqual(new Set(messages.map(({ messageId }) => messageId)))
    expect(kept.length).toBeLessThan(total * 1.25)
  },
  180_000,
)
