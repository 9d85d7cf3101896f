import { beforeAll, describe, expect, inject, test } from 'vitest'
import { outsideEnvironment } from '../../scripts/working-tree.js'
import { freePorts } from '../servers/ports.js'
import { readBlocks } from './manual.js'
import { packages, peersOf } from './packages.js'
import { createProject, type Project } from './project.js'
import { startInTerminal } from './terminal.js'

const tarballsOf = (...names: string[]) => names.map((name) => inject('tarballs')[`@keelson/${name}`]!)
const readGuide = (heading: string, language = 'ts') => readBlocks('docs/testing-a-service.md', heading, language)[0]!

const [setUp, placeOrder] = readBlocks('README.md', 'Wiring a service', 'sh')
const [install, start] = setUp!.trim().split('\n')
let project: Project

beforeAll(async () => {
  project = await createProject()
  await project.install(tarballsOf('core', 'config', 'host', 'auth-keycloak', 'messaging', 'validation', 'dev'))
  await project.write('main.mts', readBlocks('README.md', 'Wiring a service', 'ts')[0]!)
  await project.shell(install!)
})

test("the README's service runs under keelson-dev, and answers the printed curl and the README's", async () => {
  const { port } = await freePorts(['port'])
  const env = { ...outsideEnvironment(), PORT: String(port) }
  const { listening, printed, stop } = startInTerminal(start!, { cwd: project.folder, env })
  await listening()

  expect(await project.shell(/^ {2}(curl .*)$/m.exec(printed())![1]!)).toMatch(
    /^HTTP\/1.1 200.*{"hello":"developer"}$/s,
  )
  expect(await project.shell(placeOrder!.replace(':3000/', `:${port}/`))).toMatch(/^HTTP\/1.1 202/)
  await expect.poll(printed).toMatch(/Order { amount: \S*25/)
  await stop()
  expect(printed()).toContain('Processor for orders stopped')
  expect(printed()).not.toMatch(/"level":[45]0/)
})

describe('in a test', () => {
  beforeAll(async () => void (await project.install(['vitest@4', 'jest@30'])))

  test("the guide's samples pass under Vitest, and the first has at most 10 lines", async () => {
    const first = readGuide('A first test')
    expect(first.trim().split('\n').length).toBeLessThanOrEqual(10)
    expect(readBlocks('packages/dev/README.md', 'Testing', 'ts')).toEqual([first])
    const inProcess = ["In the test's own process", 'Moving the clock', 'Making the broker fail']
    await project.write('orders.test.mts', first)
    await project.write('reminders.test.mts', inProcess.map((heading) => readGuide(heading)).join('\n'))
    await project.bin('vitest', 'run', '--reporter=json', '--outputFile=results.json')
    expect(JSON.parse(await project.read('results.json'))).toMatchObject({ numPassedTests: 3, numFailedTests: 0 })
  })

  test("the guide's sample passes under node:test", async () => {
    await project.write('orders.test.mjs', readGuide('Jest and node:test', 'js'))
    expect(await project.node('--test', '--test-reporter=tap', 'orders.test.mjs')).toContain('# pass 1\n')
  })
})

/** Two files use the same names. Each writes, waits until the other has, and must then find only its own. */
const isolatedTest = (own: string, other: string) => `
test('${own}', async () => {
  const standIns = await startStandIns()
  const pool = new pg.Pool({ connectionString: standIns.env.DATABASE_URL })
  const host = await startHost({ config: await loadConfig({ env: standIns.env }) }, async (use) => ({
    auth: await use('keycloak', authPlugin()),
    files: await use('s3', storagePlugin({ buckets: { docs: { accept: ['text'] } } })),
    bus: await use('messaging', messagingPlugin({ setup: (bus) => bus.handle(queue('orders'), () => {}) })),
  }))
  try {
    const { auth, files, bus } = host.services
    await pool.query("create table notes as select '${own}' as text")
    await files.put('docs', Buffer.from('${own}'), { key: 'note.txt', filename: 'note.txt' })
    await bus.send(queue('orders'), '${own}')
    fs.writeFileSync('${own}.draft', await standIns.token())
    fs.renameSync('${own}.draft', '${own}.token')
    while (!fs.existsSync('${other}.token')) await new Promise((resolve) => setTimeout(resolve, 50))

    assert.equal((await standIns.settled({ timeoutMs: 60_000 })).handled.map(({ body }) => body).join(), '${own}')
    assert.equal((await pool.query('select text from notes')).rows[0].text, '${own}')
    const note = await files.download(new Request('http://127.0.0.1/'), { bucket: 'docs', key: 'note.txt' })
    assert.equal(await note.text(), '${own}')
    await auth.authenticate('Bearer ' + fs.readFileSync('${own}.token', 'utf8'))
    await assert.rejects(auth.authenticate('Bearer ' + fs.readFileSync('${other}.token', 'utf8')))
  } finally {
    await host.close()
    await pool.end()
    await standIns.close()
  }
})`

const imports = {
  assert: 'node:assert/strict',
  fs: 'node:fs',
  pg: 'pg',
  '{ authPlugin }': '@keelson/auth-keycloak',
  '{ loadConfig }': '@keelson/config',
  '{ startStandIns }': '@keelson/dev',
  '{ startHost }': '@keelson/host',
  '{ messagingPlugin, queue }': '@keelson/messaging',
  '{ storagePlugin }': '@keelson/storage-s3',
}

describe('files that run at once are isolated', () => {
  beforeAll(async () => {
    const pglite = peersOf(packages.filter(({ folder }) => folder === 'outbox'))
    await project.install([...tarballsOf('storage-s3', 'outbox'), ...pglite, 'pg', 'vitest@4', 'jest@30'])
  })

  async function writePair(runner: string, extension: string, testModule?: string) {
    const all = Object.entries({ ...imports, ...(testModule && { '{ test }': testModule }) })
    const head = all.map(([name, from]) =>
      testModule ? `import ${name} from '${from}'` : `const ${name} = require('${from}')`,
    )
    const names = [`${runner}-a`, `${runner}-b`]
    for (const [index, name] of names.entries())
      await project.write(`${name}.test.${extension}`, head.join('\n') + isolatedTest(name, names[1 - index]!))
    return names.map((name) => `${name}.test.${extension}`)
  }
  const results = async () => JSON.parse(await project.read('results.json'))

  test('under Vitest', async () => {
    const flags = ['--maxWorkers=2', '--testTimeout=120000', '--reporter=json', '--outputFile=results.json']
    await project.bin('vitest', 'run', ...flags, ...(await writePair('vitest', 'mjs', 'vitest')))
    expect(await results()).toMatchObject({ numPassedTests: 2 })
  })

  test('under Jest', async () => {
    const config = JSON.stringify({ testMatch: ['**/jest-*.cjs'], testTimeout: 120_000 })
    await writePair('jest', 'cjs')
    await project.bin(
      'jest',
      `--config=${config}`,
      '--maxWorkers=2',
      '--no-cache',
      '--json',
      '--outputFile=results.json',
    )
    expect(await results()).toMatchObject({ numPassedTests: 2 })
  })

  test('under node:test', async () => {
    const flags = ['--test', '--test-concurrency=2', '--test-timeout=120000', '--test-reporter=tap']
    expect(await project.node(...flags, ...(await writePair('node', 'mjs', 'node:test')))).toContain('# pass 2\n')
  })
})
