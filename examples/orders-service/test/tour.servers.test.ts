import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { requireCommand } from '../../../test/servers/commands.js'
import { startService } from './support/service.js'

// It is among the server suites because it needs a POSIX shell and curl.
test('every printed command does what the tour says', async () => {
  requireCommand('curl')
  const { printed } = await startService()
  const tour = printed().slice(printed().indexOf('orders-service is listening'))
  const commands = tour.split('\n').filter((line) => line.startsWith('  '))
  const cwd = fileURLToPath(new URL('../../..', import.meta.url))
  // A person pauses between commands, which lets the handler finish.
  const { stdout } = await promisify(execFile)('sh', ['-ec', commands.join('\nsleep 0.5; echo ---\n')], { cwd })
  expect(stdout.split('---\n')).toEqual(
    [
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
