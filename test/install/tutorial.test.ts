import { existsSync } from 'node:fs'
import { cp, mkdtemp, readFile, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { startStandIns } from '@keelson/dev'
import { expect, inject, onTestFinished, test } from 'vitest'
import { outsideEnvironment } from '../../scripts/working-tree.js'
import { root } from '../../scripts/workspaces.js'
import { run } from '../servers/commands.js'
import { freePorts } from '../servers/ports.js'
import { readSettings } from './manual.js'
import { startInTerminal } from './terminal.js'
import { addAboveMark, asShown, isRepeatable, readExchanges, readFinalFile, readSteps } from './tutorial.js'

const { port } = await freePorts(['port'])
const home = await mkdtemp(join(inject('scratch'), 'tutorial-'))
const folder = join(home, 'orders')
const env = {
  ...outsideEnvironment(),
  PORT: String(port),
  NO_COLOR: '1',
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
}

/** The reader's second terminal, which keeps its folder and its variables from one command to the next. */
async function type(command: string): Promise<string> {
  const local = command.replaceAll(':3000/', `:${port}/`).replaceAll('/path/to/keelson/', `'${root}'/`)
  const remember = `{ printf 'cd %q\\n' "$PWD"; export -p; } > '${home}/terminal'`
  const script = `[ ! -e terminal ] || . ./terminal\n${local}\n${remember}`
  return asShown(await run('bash', ['-ec', script], { cwd: home, env }))
}

test("the tutorial's tsconfig.json is the one that the manual explains", () => {
  expect(readFinalFile('tsconfig.json')).toBe(readSettings('TypeScript', 'json')[0])
})

test('each step of the tutorial prints what the page shows', async () => {
  let dev: ReturnType<typeof startInTerminal> | undefined
  const leftOut: string[] = []

  async function follow({ command, output }) {
    if (command.includes('--env-file')) return void leftOut.push(command)
    if (command === 'npm run dev') {
      dev = startInTerminal(command, { cwd: folder, env })
      await dev.listening()
      return expect(asShown(dev.printed().replace(/^> .*/gm, ''))).toMatch(output)
    }
    if (command === 'npm test') {
      await dev!.stop()
      expect(dev!.printed()).not.toMatch(/"level":[56]0/)
    }
    if (command === 'node dist/main.js') return expect(type(command)).rejects.toThrow(output)
    if (isRepeatable(command)) return expect.poll(() => type(command), { timeout: 20_000 }).toMatch(output)
    expect(await type(command), command).toMatch(output)
  }

  for (const { language, text, file } of readSteps()) {
    const path = join(folder, file?.name ?? '')
    if (file?.isAddition)
      await dev!.listening(async () => writeFile(path, addAboveMark(await readFile(path, 'utf8'), text)))
    else if (file) await writeFile(path, text)
    else if (language === 'console') for (const exchange of readExchanges(text)) await follow(exchange)
    else {
      expect(language, `The page does not say what to do with:\n${text}`).toBe('sh')
      leftOut.push(...(text.match(/^docker \w+/gm) ?? []))
      await type(text.replace(/^docker .*/gm, ''))
    }
  }
  // tutorial.servers.test.ts runs the first, and the next test stands in for the others.
  expect(leftOut).toEqual(['node --env-file=production.env dist/main.js', 'docker build', 'docker run'])
}, 600_000)

/** Does what the Dockerfile says, with a new folder as each stage's `/app`. Gives the last stage. */
async function buildWithoutDocker(dockerfile: string) {
  const stages = new Map<string | undefined, string>()
  const image = { cwd: '', variables: {}, command: [] as string[] }
  for (const line of dockerfile.split('\n').filter(Boolean)) {
    const [instruction, ...words] = line.split(' ') as [string, ...string[]]
    if (instruction === 'FROM') stages.set(words[2], (image.cwd = await mkdtemp(join(home, 'stage-'))))
    else if (instruction === 'RUN') await run('sh', ['-c', words.join(' ')], { cwd: image.cwd, env })
    else if (instruction === 'ENV') image.variables = Object.fromEntries(words.map((word) => word.split('=')))
    else if (instruction === 'CMD') image.command = JSON.parse(words.join(' '))
    else if (instruction === 'COPY') {
      const from = words[0]!.startsWith('--from=') ? stages.get(words.shift()!.slice('--from='.length))! : folder
      const target = words.pop()!
      for (const source of words) {
        const to = join(image.cwd, target, target.endsWith('/') ? basename(source) : '')
        await cp(join(from, source.replace(/^\/app\//, '')), to, { recursive: true, verbatimSymlinks: true })
      }
    } else expect(['WORKDIR /app', 'USER node', 'EXPOSE 3000']).toContain(line)
  }
  return image
}

test("the Dockerfile's commands give a service without development tools, which ends cleanly on SIGTERM", async () => {
  const { cwd, variables, command } = await buildWithoutDocker(await readFile(join(folder, 'Dockerfile'), 'utf8'))
  const tools = ['@keelson/dev', '@electric-sql/pglite', 'typescript', 'tsx', 'vitest']
  expect(tools.filter((name) => existsSync(join(cwd, 'node_modules', name)))).toEqual([])
  expect(variables).toEqual({ NODE_ENV: 'production', ADDRESS: '0.0.0.0' })

  const standIns = await startStandIns({ directory: folder })
  onTestFinished(() => standIns.close())
  const settings = { ...env, ...standIns.env, ...variables, KEELSON_ENVIRONMENT: undefined, ADDRESS: '127.0.0.1' }
  const service = startInTerminal(command.join(' '), { cwd, env: settings })
  await service.listening()
  const headers = {
    authorization: `Bearer ${await standIns.token({ roles: ['clerk'] })}`,
    'content-type': 'application/json',
  }
  const call = (path: string, request: RequestInit) => fetch(`http://127.0.0.1:${port}${path}`, { headers, ...request })
  expect((await call('/orders', { method: 'POST', body: '{"amount":25}' })).status).toBe(201)
  expect((await call('/documents/terms.txt', { method: 'PUT', body: 'Pay.' })).status).toBe(200)
  expect((await standIns.settled({ timeoutMs: 60_000 })).handled).toMatchObject([{ entity: 'billing' }])

  expect(await service.stop('SIGTERM')).toBe(0)
  expect(service.printed()).toContain('Processor for billing stopped')
  expect(service.printed()).not.toMatch(/"level":[56]0/)
})
