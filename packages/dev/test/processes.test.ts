import { spawnSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { createProject } from './support/project.js'

const isAlive = (pid) => /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).stdout)
const node = (script) => ['--quiet', '--', 'node', '-e', script]

/** Ends by itself in the end, so that a failing test leaves nothing for long. */
const idle = 'setTimeout(() => {}, 120_000)'

const family = (then) =>
  node(`
    const start = (detached) => require('child_process').spawn('sleep', ['120'], { detached, stdio: 'ignore' }).pid
    ${then}`)

test("the exit code and the arguments are the command's", async () => {
  const { run } = createProject([])
  const echo = await run([
    ...node('console.log(process.argv.slice(1).join("|")); process.exit(7)'),
    'a b',
    '$HOME',
    '--help',
  ])
  expect(echo).toEqual({ code: 7, stdout: 'a b|$HOME|--help\n', stderr: '' })
  expect(await run(node('process.kill(process.pid, "SIGKILL")'))).toMatchObject({ code: 137 })
  expect(await run(['--', 'no-such-program'])).toMatchObject({
    code: 127,
    stderr: expect.stringContaining('Cannot run "no-such-program"'),
  })
  expect(await run([])).toMatchObject({ code: 2, stderr: expect.stringContaining('name a command') })
})

test.for(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
  '%s reaches it once, while the stand-ins still serve',
  async (signal) => {
    const { child, ended, firstLine } = createProject(['auth-keycloak']).start(
      node(`process.on('${signal}', async () => {
      console.log(String((await fetch(process.env.KEYCLOAK__INTERNALURL + '/health/ready')).status))
      setTimeout(() => process.exit(3), 300)
    }); console.log('up'); ${idle}`),
    )
    await firstLine()
    child.kill(signal)
    expect(await ended).toMatchObject({ code: 3, stdout: 'up\n200\n' })
  },
)

test('a program behind a shell that dies at once still finishes its shutdown', async () => {
  const script = `process.on('SIGTERM', () => setTimeout(() => { console.log('drained'); process.exit() }, 500)); console.log('up'); ${idle}`
  const { child, ended, firstLine } = createProject([], { 'main.cjs': script }).start([
    '--',
    'sh',
    '-c',
    'node main.cjs; true',
  ])
  await firstLine()
  child.kill('SIGTERM')
  expect(await ended).toMatchObject({ code: 143, stdout: 'up\ndrained\n' })
})

test('a second signal kills a command that ignores the first', async () => {
  const run = createProject([]).start(node(`process.on('SIGINT', () => console.log('no')); console.log('up'); ${idle}`))
  await run.firstLine()
  run.child.kill('SIGINT')
  await expect.poll(() => run.printed.stdout).toContain('no')
  await sleep(1_100)
  run.child.kill('SIGINT')
  expect(await run.ended).toMatchObject({ code: 137 })
})

test('a grandchild ends when the command does', async () => {
  const { code, stdout } = await createProject([]).run(family('console.log(String(start(false))); process.exit()'))
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^\d+\n$/)])
  expect(isAlive(stdout.trim())).toBe(false)
})

test.for([
  ['SIGTERM', 'start(false), start(true)'],
  ['SIGKILL', 'start(false)'],
] as const)('nothing is left after %s', async ([signal, children]) => {
  const run = createProject([]).start(family(`console.log([process.pid, ${children}].join()); ${idle}`))
  const pids = (await run.firstLine()).split(',')
  expect(pids.filter(isAlive)).toEqual(pids)
  run.child.kill(signal)
  await run.ended
  await expect.poll(() => pids.filter(isAlive), { timeout: 20_000 }).toEqual([])
})

test("a watcher's restarts meet the same stand-ins", async () => {
  const program = (name) => `console.log('${name}', process.pid + '', process.env.SERVICEBUS_CONNECTION); ${idle}`
  const project = createProject(['messaging'], { 'main.cjs': program('first') })
  const { child, ended, printed, firstLine } = project.start(['--', 'node', '--watch', 'main.cjs'])
  const [, , connection] = (await firstLine()).split(' ')
  // The watcher learns of its files a little after the program starts.
  const edited = () => printed.stdout.includes('second') || project.write('main.cjs', program('second'))
  await expect.poll(edited, { interval: 2_000 }).toBe(true)
  const [, pid, same] = /second (\d+) (\S+)/.exec(printed.stdout)!
  expect(same).toBe(connection)
  child.kill('SIGINT')
  await ended
  expect(isAlive(pid)).toBe(false)
})

test('serve says why a program is not ready, and close ends one that is', async () => {
  const standIns = await createProject([]).standIns()
  await expect(standIns.serve(['node', '-e', 'console.error("No luck"); process.exit(4)'])).rejects.toMatchObject({
    code: 'DEV_SERVICE_NOT_READY',
    message: expect.stringMatching(/ended with code 4.*printed:\nNo luck/s),
  })
  await expect(standIns.serve(['sleep', '60'], { timeoutMs: 100 })).rejects.toThrow('did not listen within 100 ms')
  await expect(standIns.serve('node main.js')).rejects.toThrow('must be a list of words')

  const server = `require('http').createServer((_, r) => r.end(process.pid + '')).listen(process.env.PORT, '127.0.0.1')`
  const pid = await (await (await standIns.serve(['node', '-e', server])).fetch('/')).text()
  expect(isAlive(pid)).toBe(true)
  await standIns.close()
  expect(isAlive(pid)).toBe(false)
})
