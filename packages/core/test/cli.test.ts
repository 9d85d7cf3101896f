import { Command } from 'commander'
import { expect, test } from 'vitest'
import { NotFoundError, ValidationError } from '@keelson/core'
import { formatJson, formatTable } from '@keelson/core/cli'
import { runCommand } from '../../../test/support/cli.js'

function createProgram(context) {
  const program = new Command('demo')
  program.command('done').action(() => void context.stdout.write('ok\n'))
  program.command('stale').action(() => context.setExitCode(1))
  program.command('missing').action(() => Promise.reject(new NotFoundError('Order', '\u001b[2J')))
  program.command('bad').action(() => Promise.reject(new ValidationError('Bad file')))
  return program
}

test.each([
  [['done'], { code: 0, stdout: 'ok\n' }],
  [['done', '--help'], { code: 0, stdout: expect.stringContaining('Usage') }],
  [['stale'], { code: 1 }],
  [['missing'], { code: 1, stderr: "error: Could not find Order with id '\\u001b[2J'\n" }],
  [['bad'], { code: 2, stderr: 'error: Bad file\n' }],
  [['done', '--nope'], { code: 2, stderr: expect.stringContaining('--nope') }],
])('%j', async (argv, expected) => {
  expect(await runCommand(createProgram, argv)).toMatchObject(expected)
})

test('tables and JSON cannot steer a terminal', () => {
  expect(formatTable(['ID', 'TEXT'], [['one', 'a\nb\u009b']])).toBe('ID   TEXT\none  a\\u000ab\\u009b\n')
  const json = formatJson({ text: '\u009b\u202e', big: 1n })
  expect(json).toMatch(/^[\n -~]+$/)
  expect(JSON.parse(json)).toEqual({ text: '\u009b\u202e', big: '1' })
})
