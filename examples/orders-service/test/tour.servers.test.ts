import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { requireCommand } from '../../../test/servers/commands.js'
import { startService } from './support/service.js'

/** One shell for all commands, since they share variables. The function resolves to what a command printed. */
function openShell(env) {
  const shell = spawn('sh', ['-e'], { env: { ...process.env, ...env }, stdio: ['pipe', 'pipe', 'inherit'] })
  onTestFinished(() => void shell.kill())
  const lines = createInterface(shell.stdout)[Symbol.asyncIterator]()
  return async (command) => {
    shell.stdin.write(`${command}\necho ---\n`)
    let printed = ''
    while (!printed.endsWith('---\n')) {
      const { done, value } = await lines.next()
      if (done) throw new Error(`This failed: ${command}`)
      printed += `${value}\n`
    }
    return printed.slice(0, -4)
  }
}

// It is among the server suites because it needs a POSIX shell and curl.
test('every printed command does what the tour says', async () => {
  requireCommand('curl')
  const { standIns, service, settled, read } = await startService()
  const tour = service.output().slice(service.output().indexOf('orders-service is listening'))
  const commands = tour.split('\n').filter((line) => line.startsWith('  '))
  const run = openShell({ KEELSON_DEV_STATE: standIns.env.KEELSON_DEV_STATE })

  const printed = []
  let isBillingDown = false
  for (const command of commands) {
    if (command.includes('/outage')) isBillingDown = command.includes('PUT')
    // Where a person waits, the test waits for the cause. Nothing settles while billing is down.
    if (command.includes('/readiness'))
      await expect.poll(() => read('/health/readiness')).toMatchObject({ status: 'degraded' })
    printed.push(await run(command.replace(/sleep \d+; /, '')))
    if (!isBillingDown) await settled()
  }
  expect(printed).toEqual(
    [
      /^$/,
      /^$/,
      /^$/,
      /^$/,
      /"amount":25,"status":"billed"/,
      /AUTH_TOKEN_MISSING/,
      /AUTH_FORBIDDEN/,
      /"field":"amount"/,
      /"name":"note.txt","size":21/,
      /^Leave it at the gate\n$/,
      /STORAGE_TYPE_NOT_ALLOWED/,
      /"amount":5000/,
      /PaymentDeclined/,
      /"billing":"down"/,
      /"amount":40,"status":"pending"/,
      /^{"status":"degraded"/,
      /"billing":"up"/,
      /"amount":40,"status":"billed"/,
    ].map((pattern) => expect.stringMatching(pattern)),
  )
})
