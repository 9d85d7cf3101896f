import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { deadLetter, retryLater, topic } from '@keelson/messaging'
import { runCommand } from '../../../../test/support/cli.js'
import { createProgram } from '../../src/operator/cli/program.js'
import { useBroker } from '../support/broker.js'
import { bodies, numbered, scratchFile, useDeadLetters } from '../support/dead-letters.js'

const broker = useBroker()
const { open, buried, create } = useDeadLetters(broker)
const run = (line) =>
  runCommand(createProgram, line.split(' '), { env: { ServiceBus__ConnectionString: broker.connection } })
const linesOf = (file) => readFileSync(file, 'utf8').trimEnd().split('\n')

test('a purge takes only what is selected, and only when told to', async () => {
  const { entity, entityPath } = await buried(numbered(6, (n) => ({ applicationProperties: { odd: n % 2 === 1 } })))
  const [file, purge] = [scratchFile(), `dlq purge -e ${entityPath}`]
  expect(await run(`${purge} --yes`)).toMatchObject({ code: 2, stderr: expect.stringContaining('Say what to purge') })
  expect(await run(`${purge} --all`)).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') })
  expect((await run(`${purge} --all -d --archive ${file}`)).stdout).toContain('Dry run: 6 would be purged')
  expect([existsSync(file), (await broker.dead(entity)).length]).toEqual([false, 6])

  expect(await run(`${purge} --property odd=true --yes --archive ${file}`)).toMatchObject({ code: 0 })
  expect(bodies(await broker.dead(entity))).toEqual([0, 2, 4])
  expect(linesOf(file).map((line) => JSON.parse(line).message.body)).toEqual(['1', '3', '5'])
  expect((await run(`send --file ${file} --to-source`)).stdout).toContain('3 sent')
  expect(bodies(await broker.peek(entity))).toEqual([1, 3, 5])
})

test('nothing is deleted when the archive would not keep it', async () => {
  const { entity, entityPath, client } = await buried(numbered(1))
  const notes = scratchFile('notes.txt')
  for (const text of ['my notes\n', 'my notes']) {
    writeFileSync(notes, text)
    await expect(client.purge({ entityPath, all: true, archive: notes })).rejects.toThrow('Name another file')
    expect(readFileSync(notes, 'utf8')).toBe(text)
  }
  await expect(client.purge({ entityPath, all: true, archive: `${notes}/a` })).rejects.toThrow('cannot be opened')
  await expect(client.purge({ entityPath, all: true, archive: '/dev/null' })).rejects.toThrow('not a regular file')
  await expect(client.export({ entityPath, file: notes })).rejects.toThrow('exists already')
  expect(await broker.dead(entity)).toHaveLength(1)
})

test('a purge goes on from the archive of one that was killed, and each message is sent again once', async () => {
  const { entity, entityPath, client } = await buried(numbered(3))
  const file = scratchFile()
  await client.export({ entityPath, file, limit: 2 })
  appendFileSync(file, linesOf(file)[0].slice(0, 90))
  await client.purge({ entityPath, all: true, archive: file })
  expect(linesOf(file)).toHaveLength(5)
  expect(await client.sendFile({ file, toSource: true })).toMatchObject({ replayed: 3, refused: 0 })
  expect(bodies(await broker.peek(entity))).toEqual([0, 1, 2])
})

test('a line may be respaced, but one that is changed, cut or newer is refused by its number', async () => {
  const { entityPath, client } = await buried(numbered(4, () => ({ subject: 'a\u2028b' })))
  const file = scratchFile()
  await client.export({ entityPath, file })
  const [good, changed, cut, newer] = linesOf(file)
  const reordered = JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(good)).reverse()))
  const lines = [reordered, '', changed.replace('"body":"1"', '"body":"9"'), cut.slice(0, -9)]
  writeFileSync(file, `\ufeff${[...lines, newer.replace('"version":1', '"version":2')].join('\r\n')}`)
  const { results } = await client.sendFile({ file, toSource: true })
  expect(results.map(({ refusal }) => refusal)).toEqual([
    undefined,
    expect.stringMatching(/^line 3 .* changed after/),
    expect.stringMatching(/^line 4 .* cut short/),
    expect.stringMatching(/^line 5 .* version 2/),
  ])
})

test('an archive of version 1 is sent whole', async () => {
  const target = await create()
  const file = fileURLToPath(new URL('archive-version-1.jsonl', import.meta.url))
  expect(await open().sendFile({ file, target: target.path })).toMatchObject({ replayed: 2, refused: 0 })
  expect(await broker.peek(target)).toMatchObject([
    {
      body: { id: 7 },
      subject: 'OrderPlaced',
      // The derived id is stored in duplicate windows, so it is part of the format.
      messageId: 'replay-7e6cb5cb14523b7ab8446fb221378540',
      applicationProperties: { total: 1.5, 'x-original-message-id': 'order-7' },
    },
    { body: Buffer.of(0xff, 0) },
  ])
})

test('the commands edit, export and move, and each has examples of its own', async () => {
  const { entity, entityPath } = await buried(numbered(2))
  const [other, body, file] = [await create(), scratchFile('body.json'), scratchFile()]
  writeFileSync(body, '{"fixed":true}')
  await run(`dlq replay -e ${entityPath} -s 1 --body-file ${body} --set a:b:int=3 --set c=d=e --remove`)
  expect(await run(`messages move -e ${entityPath} --all -a ${other.path}`)).toMatchObject({ code: 0 })
  expect(await broker.peek(other)).toMatchObject([
    { body: { fixed: true }, applicationProperties: { 'a:b': 3, c: 'd=e' } },
  ])
  expect(await broker.peek(entity)).toEqual([])
  expect((await run(`dlq export -e ${entityPath} --file ${file}`)).stdout).toContain('1 exported')

  const names = (command, path) =>
    command.commands.flatMap((sub) => [path + sub.name(), ...names(sub, `${path}${sub.name()} `)])
  for (const name of names(createProgram({}), '')) {
    const examples = (await run(`${name} --help`)).stdout.match(/^ {2}keelson-sb .*/gm) ?? ['none']
    expect(
      examples.filter((line) => !`${line} `.startsWith(`  keelson-sb ${name} `)),
      name,
    ).toEqual([])
  }
})

test('an archive that Windows PowerShell saved again, in UTF-16, is sent', async () => {
  const { entity, entityPath, client } = await buried([{ body: 'é☃' }, { body: 'b' }])
  const file = scratchFile()
  await client.export({ entityPath, file })
  writeFileSync(file, `\ufeff${linesOf(file).join('\r\n')}\r\n`, 'utf16le')
  expect(await client.sendFile({ file, toSource: true })).toMatchObject({ replayed: 2, refused: 0 })
  expect(bodies(await broker.peek(entity))).toEqual(['é☃', 'b'])
})

test("each bulk command on a subscription points to its retry queue's dead letters", async () => {
  const [billing, bus] = [topic(broker.name()).subscription('billing'), broker.bus()]
  bus.handle(billing, (_body, { attempt }) => (attempt < 2 ? retryLater(1) : deadLetter('Late')), { retries: {} })
  const died = new Promise((resolve) => bus.observe(({ kind }) => kind === 'deadLettered' && resolve(kind)))
  await bus.start()
  await bus.send(billing.topic, 1)
  await died
  for (const command of ['list', 'stats', 'replay --all', 'purge --all --yes', `export --file ${scratchFile()}`])
    expect((await run(`dlq ${command} -e ${billing.path}`)).stderr, command).toContain('--billing--retries')
})
