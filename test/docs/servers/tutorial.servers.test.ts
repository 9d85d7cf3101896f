import { randomUUID } from 'node:crypto'
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { startEmulator } from '@keelson/messaging/emulator'
import { Client } from 'minio'
import ts from 'typescript'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { outsideEnvironment } from '../../../scripts/working-tree.js'
import { root } from '../../../scripts/workspaces.js'
import { startInTerminal } from '../../install/terminal.js'
import { asShown, isRepeatable, readExchanges, readFinalFile, readSteps } from '../../install/tutorial.js'
import { run } from '../../servers/commands.js'
import { callKeycloakAdmin, startKeycloak, type Keycloak } from '../../servers/keycloak.js'
import { launchMinio } from '../../servers/minio.js'
import { freePorts } from '../../servers/ports.js'
import { startPostgres, type Postgres } from '../../servers/postgres.js'
import type { S3Server } from '../../servers/s3.js'

const realm = `acme-${randomUUID()}`
const password = randomUUID()
let keycloak: Keycloak
let postgres: Postgres
let s3: S3Server

beforeAll(async () => (keycloak = await startKeycloak()).stop)
beforeAll(async () => (postgres = await startPostgres()).stop)
beforeAll(async () => (s3 = await launchMinio()).stop)

/** Prepares Keycloak as the page says, and gives a clerk's token. */
async function signIn(): Promise<string> {
  const audience = {
    name: 'audience',
    protocol: 'openid-connect',
    protocolMapper: 'oidc-audience-mapper',
    config: { 'included.client.audience': 'orders-api', 'access.token.claim': 'true' },
  }
  const ada = { username: 'ada', email: 'ada@example.com', firstName: 'Ada', lastName: 'Clerk', enabled: true }
  await callKeycloakAdmin(keycloak, 'POST', '/realms', {
    realm,
    enabled: true,
    roles: { realm: [{ name: 'clerk' }] },
    clients: [
      { clientId: 'orders-api' },
      { clientId: 'shop', publicClient: true, directAccessGrantsEnabled: true, protocolMappers: [audience] },
    ],
    users: [{ ...ada, realmRoles: ['clerk'], credentials: [{ type: 'password', value: password }] }],
  })
  onTestFinished(async () => void (await callKeycloakAdmin(keycloak, 'DELETE', `/realms/${realm}`)))
  const login = await fetch(`${keycloak.url}/realms/${realm}/protocol/openid-connect/token`, {
    method: 'POST',
    body: new URLSearchParams({ grant_type: 'password', client_id: 'shop', username: 'ada', password }),
  })
  return ((await login.json()) as { access_token: string }).access_token
}

/** The finished program, in a folder from which it finds the built packages. */
async function writeProgram(): Promise<string> {
  await mkdir(join(root, '.cache'), { recursive: true })
  const folder = await mkdtemp(join(root, '.cache/tutorial-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const compilerOptions = { target: ts.ScriptTarget.ES2022, experimentalDecorators: true }
  const { outputText } = ts.transpileModule(readFinalFile('src/main.ts'), { compilerOptions })
  await mkdir(join(folder, 'dist'))
  await writeFile(join(folder, 'dist/main.js'), outputText)
  await writeFile(join(folder, 'package.json'), readFinalFile('package.json'))
  return folder
}

test("with the tutorial's production settings, its curl commands print the same on real servers", async () => {
  const emulator = await startEmulator({ port: 0 })
  onTestFinished(() => emulator.close())
  const own = {
    KEYCLOAK__URL: keycloak.url,
    KEYCLOAK__REALMS: realm,
    DATABASE_URL: postgres.connectionString,
    SERVICEBUS__CONNECTIONSTRING: emulator.connectionString,
    S3__ENDPOINT: s3.url,
    S3__ACCESSKEY: s3.accessKey,
    S3__SECRETKEY: s3.secretKey,
  }
  const settings = readFinalFile('production.env').replace(
    /^(\w+)=(.*)/gm,
    (_, name, value) => `${name}=${own[name] ?? value}`,
  )
  expect(settings).not.toMatch(/example\.com|windows\.net/)
  const cwd = await writeProgram()
  await writeFile(join(cwd, 'production.env'), settings)

  const { port } = await freePorts(['port'])
  const env = { ...outsideEnvironment(), NODE_ENV: 'production', PORT: String(port), TOKEN: await signIn() }
  const exchanges = readSteps().flatMap(({ language, text }) => (language === 'console' ? readExchanges(text) : []))
  const start = exchanges.find(({ command }) => command.includes('--env-file'))!
  const service = startInTerminal(start.command, { cwd, env })
  await service.listening()
  expect(service.printed()).toMatch(start.output)

  const calls = exchanges.filter(({ command }) => /^(curl|echo) /.test(command) && !command.includes('keelson-dev'))
  for (const { command, output } of calls) {
    const call = () => run('bash', ['-ec', command.replace(':3000/', `:${port}/`)], { cwd, env }).then(asShown)
    if (isRepeatable(command)) await expect.poll(call, { timeout: 20_000 }).toMatch(output)
    else expect(await call(), command).toMatch(output)
  }
  const minio = new Client({ ...s3, endPoint: '127.0.0.1', port: Number(new URL(s3.url).port), useSSL: false })
  expect(await minio.statObject('acme-orders-documents', 'terms.txt')).toMatchObject({ size: 20 })
  expect(await service.stop('SIGTERM')).toBe(0)
  expect(service.printed()).not.toMatch(/"level":[456]0/)
})
