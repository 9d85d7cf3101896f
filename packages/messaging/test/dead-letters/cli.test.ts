import { request } from 'node:http'
import { once } from 'node:events'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { queue, topic } from '@keelson/messaging'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { runCommand } from '../../../../test/support/cli.js'
import { parseTime } from '../../src/operator/cli/parse-time.js'
import { createProgram } from '../../src/operator/cli/program.js'
import { startConsole } from '../../src/operator/console/server.js'
import { formatEntityPath, parseEntityPath } from '../../src/model/entities/entity-path.js'
import { useBroker } from '../support/broker.js'
import { bury } from '../support/dead-letters.js'

const broker = useBroker()
const run = (line) => runCommand(createProgram, line.split(' '), { env: { SERVICEBUS_CONNECTION: broker.connection } })
const json = async (line) => JSON.parse((await run(`${line} --json`)).stdout)

test('every command works with its short and its long flags', async () => {
  const [worker, other] = [topic(broker.name()).subscription('worker'), queue(broker.name())]
  await broker.bus({ entities: [worker, other] }).start()
  const short = `-n ${broker.connection} -t ${worker.topic.path} -u worker`
  const long = `--service-bus-namespace ${broker.connection} --topic ${worker.topic.path} --subscription worker`
  const { messageIds } = await json(`dlq seed ${short} -c 2 -r A -y ${other.path} -p demo`)
  await run(`dlq seed ${long} --count 1 --dead-letter-reason B --reply-to ${other.path} --prefix demo`)

  expect(await json(`dlq list ${short} -r A -f 2h -b now -l 1`)).toMatchObject([
    { messageId: messageIds[0], body: '{"seed":1}' },
  ])
  expect(await json(`dlq list ${long} --from-date 2020-01-01 --to-date 2020-01-02 --limit 5`)).toEqual([])
  expect(await json(`dlq show -e ${worker.path} -s 3`)).toMatchObject({ deadLetterReason: 'B' })
  expect(await json(`dlq show --entity ${worker.path} --message-id ${messageIds[1]}`)).toMatchObject({
    sequenceNumber: '2',
  })
  expect((await run(`dlq stats ${short}`)).stdout).toMatch(/^REASON +COUNT +OLDEST +NEWEST\nA +2 +\d+s +\d+s\nB +1/)
  expect((await run(`dlq replay ${short} -r A -d`)).stdout).toContain('Dry run: 2 would be replayed')
  expect(await json(`dlq replay ${long} --sequence-number 1 --target ${other.path} --dry-run`)).toMatchObject({
    targets: [other.path],
  })
  expect(await run(`dlq replay ${short} --all -a nowhere`)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('"nowhere" does not exist'),
  })
  expect(await json(`dlq replay ${short} -m ${messageIds[0]} --remove --to-reply-to --rate 100`)).toMatchObject({
    replayed: 1,
    removed: 1,
  })
  expect(await json(`messages list -e ${other.path} -f 1d -l 9`)).toMatchObject([
    { properties: { 'x-original-message-id': messageIds[0] } },
  ])
  expect((await run(`messages show -e ${other.path} -s 1`)).stdout).toContain('{"seed":1}')
  expect(await json('entities')).toContainEqual({
    entityPath: worker.path,
    kind: 'subscription',
    active: 0,
    deadLetters: 2,
  })
})

test("a message's text cannot steer the terminal", async () => {
  const [entity, evil] = [queue(broker.name()), 'a\u001b]0;x\u0007\u009b2J\r\u202e']
  await bury(broker, entity, [
    { body: Buffer.from(evil), messageId: evil, replyTo: evil, applicationProperties: { why: evil, [evil]: evil } },
  ])
  for (const command of ['list', 'stats', 'show -s 1', 'replay --all -d'].flatMap((name) => [name, `${name} --json`])) {
    const { stdout } = await run(`dlq ${command} -e ${entity.path}`)
    expect(stdout).toContain('\\u001b')
    expect(stdout).toMatch(/^[\n -~]+$/)
  }
})

test.each([
  ['dlq list', 2, 'Name the entity'],
  ['dlq list -e q -t t', 2, 'cannot be used with'],
  ['dlq list -e q -f 03/04/2026', 2, 'ambiguous'],
  ['dlq list -e q -l 0', 2, 'limit'],
  ['dlq list -e q/$DeadLetterQueue', 2, 'is not <queue> or <topic>/subscriptions/<subscription>'],
  ['dlq show -e q', 2, 'Select a message'],
  ['dlq replay -e q', 2, 'Say what to replay'],
  ['dlq list -e absent', 1, 'could not be found'],
])('%s exits with %i', async (line, code, message) => {
  expect(await run(line)).toEqual({ code, stdout: '', stderr: expect.stringContaining(message) })
})

test.each([
  ['2026-04-03', 'start', '2026-04-03T00:00:00.000Z'],
  ['2026-04-03', 'end', '2026-04-03T23:59:59.999Z'],
  ['2026-04-03 14:30', 'end', '2026-04-03T14:30:00.000Z'],
  ['2026-04-03T14:30:05.1234567+0200', 'start', '2026-04-03T12:30:05.123Z'],
  ['2026-04-03t14:30-05', 'start', '2026-04-03T19:30:00.000Z'],
  ['1.5h', 'start', '1970-01-01T22:30:00.000Z'],
] as const)('the time %s as a %s is %s', (text, edge, expected) => {
  expect(parseTime(text, edge, 86_400_000).toISOString()).toBe(expected)
})

test.each(['2026-02-30', '2026-13-01', '2026-04-03T25:00', '3.4.2026', 'yesterday', '2M'])(
  'the time %s is refused',
  (text) => {
    expect(() => parseTime(text, 'start')).toThrow(/no such date|ISO 8601/)
  },
)

test('any text is an entity path that round-trips, or a coded error', () => {
  const piece = fc.oneof(
    fc.constantFrom('/', '/Subscriptions/', 'a', '.', '$', '..'),
    fc.string({ unit: 'binary', maxLength: 3 }),
  )
  const property = fc.property(fc.array(piece), (pieces) => {
    let address
    try {
      address = parseEntityPath(pieces.join(''))
    } catch (error) {
      return void expect(error.code).toBe('MESSAGING_INVALID_ENTITY')
    }
    expect(formatEntityPath(address).toLowerCase()).toBe(pieces.join('').toLowerCase())
  })
  fc.assert(property, { seed: 1, numRuns: 2_000 })
})

test('the console needs its token, its own Host and its own Origin', async () => {
  const client = createDeadLetters({ connection: broker.connection })
  const server = await startConsole(client, 0)
  onTestFinished(() => server.close().then(() => client.close()))
  const { origin, hash } = new URL(server.url)
  const status = async (headers) =>
    (await once(request(`${origin}/api/entities`, { method: 'POST', headers }).end('{}'), 'response'))[0].resume()
      .statusCode
  const authorization = `Bearer ${hash.slice(1)}`
  expect(await status({ authorization, origin })).toBe(200)
  expect(await status({})).toBe(401)
  expect(await status({ authorization: `${authorization}x` })).toBe(401)
  expect(await status({ authorization, origin: 'https://example.com' })).toBe(403)
  expect(await status({ authorization, host: 'example.com' })).toBe(403)
})
