import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'

const main = fileURLToPath(new URL('../dist/main.js', import.meta.url))

test('the built service bills, dead-letters, rides out an outage and stops on Ctrl-C', async () => {
  const env = { PORT: '0', SUBSCRIBEROPTIONS__BILLING__PROCESSOR__CIRCUITBREAKERRESETINTERVALINSECONDS: '0.2' }
  const service = spawn(process.execPath, [main], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  onTestFinished(() => void service.kill('SIGKILL'))
  let printed = ''
  service.stdout.on('data', (text) => (printed += text))
  await expect.poll(() => printed).toContain('Ctrl-C')
  const [, url] = /listening on (\S+)/.exec(printed)
  const [outage] = /http\S+\/outage/.exec(printed)

  const call = (path, init = {}) => fetch(url + path, { ...init, headers: { 'content-type': 'application/json' } })
  const read = async (path) => (await call(path)).json()
  const place = (amount) => call('/orders', { method: 'POST', body: JSON.stringify({ customer: 'acme', amount }) })
  const placed = async (amount) => (await place(amount)).headers.get('location')

  const billed = await placed(25)
  await expect.poll(() => read(billed)).toMatchObject({ status: 'billed', amount: 25 })
  const declined = await placed(5_000)
  await expect.poll(() => read(declined)).toMatchObject({ status: 'rejected', reason: 'The credit limit is 1000' })
  expect(await (await place(-1)).json()).toMatchObject({ validationErrors: [{ field: 'amount' }] })
  expect(await read('/orders/nope')).toMatchObject({ code: 'NOT_FOUND' })

  await fetch(outage, { method: 'PUT' })
  const delayed = await Promise.all([1, 2, 3, 4, 5].map(placed))
  await expect.poll(() => read('/health/readiness')).toMatchObject({ status: 'degraded' })
  await fetch(outage, { method: 'DELETE' })
  for (const path of delayed) await expect.poll(() => read(path)).toMatchObject({ status: 'billed' })
  expect(await read('/health/readiness')).toMatchObject({ status: 'up' })

  service.kill('SIGINT')
  expect(await once(service, 'exit')).toEqual([0, null])
})
