import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { queue } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { launchChromium } from '../../../../test/servers/chromium.js'
import { startRelay, useBroker } from '../support/broker.js'
import { bury, numbered, scratchFile, useDeadLetters } from '../support/dead-letters.js'

const broker = useBroker()
const { create } = useDeadLetters(broker)
const bin = fileURLToPath(new URL('../../bin/keelson-sb.js', import.meta.url))
let browser
beforeAll(async () => void (browser = await launchChromium()))
afterAll(() => browser.close())

async function openConsole({ connection = broker.connection, flags = [], cwd = undefined } = {}) {
  const cli = spawn(process.execPath, [bin, 'console', '--json', ...flags], {
    env: { SERVICEBUS_CONNECTION: connection },
    cwd,
  })
  onTestFinished(() => void cli.kill('SIGKILL'))
  const { url } = JSON.parse((await once(cli.stdout, 'data'))[0])
  const page = await browser.newPage()
  const errors = []
  page.on('pageerror', (error) => errors.push(error))
  onTestFinished(() => void expect(errors).toEqual([]))
  const click = (name) => page.getByRole('button', { name, exact: true }).click()
  const choose = async (...names) => {
    for (const name of names) await click(name).then(() => page.locator('#status:empty').waitFor({ state: 'attached' }))
  }
  const question = async (button) => (await click(button), page.getByRole('dialog').innerText())
  await page.goto(url)
  return { cli, url, page, click, choose, question, see: (text) => page.getByText(text).waitFor() }
}

test('an operator finds a dead letter, reads it as text, tries a replay and makes it', async () => {
  const [orders, markup] = [queue('orders'), '<img src=x onerror="document.title=1">']
  await bury(broker, orders, [
    { body: Buffer.from(markup), messageId: 'first', applicationProperties: { why: markup } },
    { body: { id: 2 }, messageId: 'second' },
  ])
  const { cli, url, page, click, choose, see } = await openConsole()
  await choose('orders', markup, '1')
  expect(await page.locator('#message pre').textContent()).toBe(markup)
  expect(await page.locator('img').count()).toBe(0)
  expect(page.url()).not.toContain('#')

  await click('Dry run')
  await see('1 would be replayed')
  expect(await broker.peek(orders)).toEqual([])
  await page.getByLabel('Remove each source').check()
  await click('Replay')
  await click('Confirm')
  await see('1 replayed, 1 removed')
  expect(await broker.dead(orders)).toMatchObject([{ messageId: 'second' }])
  expect(await broker.peek(orders)).toHaveLength(1)

  const stranger = await browser.newPage()
  await stranger.goto(new URL(url).origin)
  await stranger.getByText('with its token').waitFor()
  cli.kill('SIGINT')
  expect(await once(cli, 'exit')).toEqual([0, null])
})

test('a target typed for one entity is gone at the next, and a confirmation says what will happen where', async () => {
  const [carts, invoices, emails] = [queue('carts'), queue('invoices'), await create({}, 'emails')]
  await bury(broker, carts, numbered(2))
  await bury(broker, invoices, numbered(5))
  const { page, click, choose, question, see } = await openConsole()
  await choose('carts')
  expect(
    [await page.title(), await page.locator('h1').innerText()].filter((text) => text.includes('127.0.0.1')),
  ).toHaveLength(2)
  await page.getByLabel('Destination').selectOption('target')
  await page.getByLabel('Target').fill('emails')
  await page.getByLabel('Remove each source').check()
  expect(await question('Replay')).toMatch(/Replay 2 messages\?.*127\.0\.0\.1.*carts.*emails.*Will be deleted/s)
  await choose('Cancel', 'invoices')
  expect(await question('Replay')).toMatch(/Replay 5 messages\?.*Destination\s+invoices.*Will be kept/s)
  await click('Confirm')
  await see('5 replayed, 0 removed')
  expect([await broker.peek(emails), (await broker.dead(carts)).length]).toEqual([[], 2])
})

test('a body is indented without rounding, and an edit changes only what was edited', async () => {
  const prices = queue('prices')
  const body = Buffer.from('{"id":9007199254740993,"tags":[],"note":"a, {b}"}')
  await bury(broker, prices, [{ body, applicationProperties: { attempt: 3, lines: 'a\nb' } }])
  const { page, click, choose, question, see } = await openConsole()
  await choose('prices', '1')
  expect(await page.locator('#message pre').textContent()).toBe(
    '{\n  "id": 9007199254740993,\n  "tags": [],\n  "note": "a, {b}"\n}',
  )
  await page.getByText('Edit before replay').click()
  await page.getByLabel('New body').fill('{"id":1}')
  await page.getByLabel('Value of attempt').fill('0')
  expect(await question('Replay')).toMatch(/Edited\s+the body, attempt\s/)
  await click('Confirm')
  await see('1 replayed')
  expect(await broker.peek(prices)).toMatchObject([
    { body: { id: 1 }, applicationProperties: { attempt: 0, lines: 'a\nb', 'x-replay-edited': true } },
  ])
})

test('a deep queue is paged without being peeked again, searched, and purged into a file', async () => {
  const [deep, relay, file] = [queue('deep'), await startRelay(broker), scratchFile('purged-deep.jsonl')]
  await bury(
    broker,
    deep,
    numbered(2_000, (n) => ({ body: n < 1_100 ? 'good' : 'poison' })),
  )
  let peeks = 0
  relay.tap = (chunk) => void (peeks += Number(chunk.includes('peek-message')))
  const { page, click, choose, question, see } = await openConsole({ connection: relay.connection, cwd: dirname(file) })
  await choose('deep', 'Failed', 'Next')
  await see('1,000 among the first 1,000, page 2 of 50')
  expect(peeks).toBe(4)
  expect(await page.getByRole('img').count()).toBe(1)
  await page.setViewportSize({ width: 375, height: 700 })
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(375)

  await page.getByLabel('Search for').fill('poison')
  await choose('Search', 'Read more')
  await see('900, page 1 of 45')
  expect(await question('Purge')).toMatch(
    /Purge 900 messages\?.*“poison” in the body.*purged-deep\.jsonl.*Will be deleted/s,
  )
  const end = page.waitForResponse('**/api/purge')
  await click('Confirm')
  await end
  await see('900 purged')
  expect(await page.locator('#progress-text').textContent()).toMatch(/^[1-9]\d* of 900$/)
  expect([(await broker.dead(deep)).length, readFileSync(file, 'utf8').trimEnd().split('\n').length]).toEqual([
    1_100, 900,
  ])
})

test('a named entity opens without the Manage right', async () => {
  const config = { UserConfig: { Namespaces: [{ Queues: [{ Name: 'orders' }] }] } }
  const emulator = await startEmulator({ config, keys: { worker: ['Send', 'Listen'] } })
  onTestFinished(() => emulator.close())
  const { choose, page } = await openConsole({
    connection: emulator.connectionStringFor('worker'),
    flags: ['-e', 'orders'],
  })
  await choose('orders')
  expect(await page.locator('#extent').textContent()).toBe('0, page 1 of 1')
})
