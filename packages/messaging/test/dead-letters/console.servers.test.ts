import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { queue } from '@keelson/messaging'
import { launchChromium } from '../../../../test/servers/chromium.js'
import { useBroker } from '../support/broker.js'
import { bury } from '../support/dead-letters.js'

const broker = useBroker()
const bin = fileURLToPath(new URL('../../bin/keelson-sb.js', import.meta.url))

test('an operator finds a dead letter, reads it as text, tries a replay and makes it', async () => {
  const [orders, markup] = [queue('orders'), '<img src=x onerror="document.title=1">']
  await bury(broker, orders, [
    { body: Buffer.from(markup), messageId: 'first', applicationProperties: { why: markup } },
    { body: { id: 2 }, messageId: 'second' },
  ])
  const cli = spawn(process.execPath, [bin, 'console', '--json'], { env: { SERVICEBUS_CONNECTION: broker.connection } })
  onTestFinished(() => void cli.kill('SIGKILL'))
  const { url } = JSON.parse((await once(cli.stdout, 'data'))[0])
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  const errors = []
  page.on('pageerror', (error) => errors.push(error))
  page.on('dialog', (dialog) => void dialog.accept())
  const click = (name) => page.getByRole('button', { name, exact: true }).click()

  await page.goto(url)
  for (const name of ['orders', markup, '1']) await click(name)
  expect(await page.locator('#message pre').textContent()).toBe(markup)
  expect(await page.locator('img').count()).toBe(0)
  expect(page.url()).not.toContain('#')

  await click('Dry run')
  await page.getByText('1 would be replayed').waitFor()
  expect(await broker.peek(orders)).toEqual([])
  await page.getByLabel('Remove each source').check()
  await click('Replay')
  await page.getByText('1 replayed, 1 removed').waitFor()
  expect(await broker.dead(orders)).toMatchObject([{ messageId: 'second' }])
  expect(await broker.peek(orders)).toHaveLength(1)

  const stranger = await browser.newPage()
  await stranger.goto(new URL(url).origin)
  await stranger.getByText('with its token').waitFor()
  expect(errors).toEqual([])
  cli.kill('SIGINT')
  expect(await once(cli, 'exit')).toEqual([0, null])
})
