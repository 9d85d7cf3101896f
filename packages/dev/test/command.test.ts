import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:net'
import { authPlugin } from '@keelson/auth-keycloak'
import { secretsPlugin } from '@keelson/secrets-vault'
import { storagePlugin } from '@keelson/storage-s3'
import pg from 'pg'
import { describe, expect, onTestFinished, test } from 'vitest'
import { createProject, withDatabase } from './support/project.js'

const four = ['messaging', 'auth-keycloak', 'storage-s3', 'secrets-vault']
const sectionsIn = (env) => [...new Set(Object.keys(env).flatMap((name) => /^(\w+?)__/.exec(name)?.[1] ?? []))].sort()

async function authenticate(project, env, token, options = {}) {
  const { services: auth } = await project.host(env, (use) => use('keycloak', authPlugin(options)))
  return auth.authenticate(`Bearer ${token.trim()}`)
}

describe('which stand-ins start', () => {
  test('those of the installed packages, on loopback, with a console', async () => {
    const { env, printed } = await createProject(['messaging', 'storage-s3', 'outbox']).hold()
    expect(sectionsIn(env)).toEqual(['S3', 'SERVICEBUS'])
    expect(env).toMatchObject({ KEELSON_ENVIRONMENT: 'development', SERVICEBUS__TOPOLOGY: 'provision' })
    expect(env.SERVICEBUS__CONNECTIONSTRING).toContain('sb://127.0.0.1:')
    expect(printed.stderr).toContain('no stand-in: it needs: npm install -D @electric-sql/pglite')

    const door = /Dead letters +(http:\/\/127\.0\.0\.1\S+)/.exec(printed.stderr)![1]!
    expect((await fetch(new URL('/', door))).status).toBe(404)
    expect(await (await fetch(door)).text()).toContain('Dead letters')
  })

  test('none for a service that a variable, a settings file or .env names', async () => {
    const project = createProject([...four, ...withDatabase], {
      'appsettings.development.yaml': 'keycloak:\n  url: http://127.0.0.1:1',
      'appsettings.json': { S3: { Endpoint: '' } },
      'appsettings.production.json': { S3: { Endpoint: '127.0.0.1:1' } },
      '.env': 'VAULT__URL=http://127.0.0.1:1',
    })
    const { env, printed } = await project.hold([], { AZURESERVICEBUS__NAME: 'mine', DATABASE_URL: 'mine' })
    expect(sectionsIn(env)).toEqual(['AZURESERVICEBUS', 'S3'])
    expect(env.DATABASE_URL).toBe('mine')
    expect(printed.stderr).toContain('no stand-in: Keycloak:Url is set')
    expect(printed.stderr).not.toContain('curl')
    expect(await project.run(['token'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Keycloak:Url is set'),
    })
  })

  test("none for a service in the command's --env-file", async () => {
    const project = createProject(['storage-s3', 'secrets-vault'], { 'local.env': 'S3__ENDPOINT=127.0.0.1:1' })
    const { stdout } = await project.run(['--', 'node', '--env-file=local.env', '-p', 'JSON.stringify(process.env)'])
    expect(Object.keys(JSON.parse(stdout)).filter((name) => name.includes('USELOCAL'))).toEqual([
      'VAULT__USELOCALFILESYSTEM',
    ])
  })

  test('none that is switched off or left out', async () => {
    const project = createProject(four, { 'keelson-dev.yaml': 'version: 1\nwithout: [secrets]' })
    project.write('appsettings.json', { ServiceBus: { Enabled: false } })
    const { env, printed } = await project.hold(['--quiet', '--without', 'auth'])
    expect([sectionsIn(env), printed.stderr]).toEqual([['S3'], ''])
    expect(await project.run(['--without', 'redis', '--', 'true'])).toMatchObject({ code: 2 })
  })

  test.for([
    { NODE_ENV: 'production' },
    { NODE_ENV: 'production', KEELSON_ENVIRONMENT: 'development' },
    { DOTNET_ENVIRONMENT: 'Production' },
  ])('none under %j', async (env) => {
    const project = createProject(four)
    for (const args of [['--', 'echo', 'ran'], ['token']]) {
      const refusal = { code: 2, stdout: '', stderr: expect.stringContaining('only for development') }
      expect(await project.run(args, env)).toMatchObject(refusal)
    }
    await expect(project.standIns({ env })).rejects.toMatchObject({ code: 'DEV_PRODUCTION' })
    expect(existsSync(project.path('.keelson'))).toBe(false)
  })
})

describe('tokens', () => {
  test('are for the realm, client and audience of the settings', async () => {
    const keycloak = { Realms: ['acme', 'other'], ClientId: 'api', Audience: 'gateway', Introspect: true }
    const project = createProject(['auth-keycloak'], { 'appsettings.json': { Keycloak: keycloak, Port: 8123 } })
    const { env, printed } = await project.hold(['--roles', 'clerk'])
    const [, token] = /curl -i http:\/\/127\.0\.0\.1:8123\/ -H 'Authorization: Bearer (\S+)'/.exec(printed.stderr)!
    expect(await authenticate(project, env, token)).toMatchObject({ realm: 'acme', realmRoles: ['clerk'] })

    // As a script that runs under keelson-dev would ask.
    const { stdout } = await project.run(['token', '--roles', 'a,api/b', '--username', 'ada', '--claim', 'x=1'], env)
    expect(await authenticate(project, env, stdout)).toMatchObject({
      username: 'ada',
      realmRoles: ['a'],
      clientRoles: { api: ['b'] },
      claims: { x: '1' },
    })
    const expired = await project.run(['token', '--expires-in=-1m'])
    await expect(authenticate(project, env, expired.stdout)).rejects.toMatchObject({ code: 'AUTH_TOKEN_EXPIRED' })
  })

  test('are accepted by a program whose code names the realm, even when the port has been taken since', async () => {
    const project = createProject(['auth-keycloak'])
    const { stdout: token } = await project.run(['token'])
    const { url } = JSON.parse(readFileSync(project.path('.keelson/issuer.json'), 'utf8'))
    const squatter = createServer().listen(Number(new URL(url).port), '127.0.0.1')
    onTestFinished(() => void squatter.close())
    await once(squatter, 'listening')
    const { env } = await project.hold()
    const inCode = { realms: ['acme', 'shop'], clientId: 'api', audience: 'x', healthCheck: { port: 1 } }
    const host = await project.host(env, (use) => use('keycloak', authPlugin(inCode)))
    expect(await host.services.authenticate(`Bearer ${token.trim()}`)).toMatchObject({ username: 'developer' })
    expect(await host.readiness()).toMatchObject({ status: 'up' })
  })
})

describe('the state folder', () => {
  test('keeps tokens, files, secrets and rows across a restart, out of Git', async () => {
    const project = createProject([...four, ...withDatabase])
    const open = async (env) => {
      const host = await project.host(env, async (use) => ({
        files: await use('s3', storagePlugin({ buckets: { docs: { accept: ['text'] } } })),
        secrets: await use('vault', secretsPlugin({ buckets: ['Keys'] })),
      }))
      return { ...host.services, pool: new pg.Pool({ connectionString: env.DATABASE_URL }) }
    }
    const first = await project.hold()
    const before = await open(first.env)
    await before.files.put('docs', Buffer.from('kept'), { key: 'a.txt', filename: 'a.txt' })
    const id = await before.secrets.create('Keys', { type: 'usernamePassword', username: 'a', password: 'b' })
    await before.pool.query('create table notes as select 7 as n').finally(() => before.pool.end())
    const token = /Bearer (\S+)'/.exec(first.printed.stderr)![1]
    expect((await first.stop()).code).toBe(0)

    const { env } = await project.hold()
    const after = await open(env)
    expect(await authenticate(project, env, token)).toMatchObject({ username: 'developer' })
    const download = await after.files.download(new Request('http://127.0.0.1/'), { bucket: 'docs', key: 'a.txt' })
    expect(await download.text()).toBe('kept')
    expect(await after.secrets.get(id)).toMatchObject({ password: 'b' })
    expect((await after.pool.query('select n from notes').finally(() => after.pool.end())).rows).toEqual([{ n: 7 }])
    expect(statSync(project.path('.keelson/issuer.json')).mode & 0o077).toBe(0)
    const status = execFileSync('sh', ['-c', 'git init -q && git status --short'], { cwd: project.directory })
    expect(String(status)).toBe('?? node_modules/\n')
  })

  test('of version 1 opens', async () => {
    const project = createProject(['auth-keycloak', 'secrets-vault'])
    cpSync(new URL('fixtures/state-1', import.meta.url), project.directory, { recursive: true })
    const { token, id } = JSON.parse(readFileSync(project.path('expected.json'), 'utf8'))
    const { env } = await project.hold(['--state', 'state'])
    expect(await authenticate(project, env, token)).toMatchObject({ username: 'ada', realmRoles: ['clerk'] })
    expect(env.BILLING__SECRETID).toBe(id)
    const { services } = await project.host(env, (use) => use('vault', secretsPlugin({ buckets: ['Billing'] })))
    expect(await services.get(id)).toMatchObject({ password: 'made-up', version: 1 })
  })

  test.for([
    ['state.json', '{"version":2}', 'has version 2'],
    ['issuer.json', '{"version":1', 'issuer.json is damaged'],
  ])('with %s as %s is refused, and left as it is', async ([file, text, message]) => {
    const project = createProject(four, { [`.keelson/${file}`]: text })
    expect(await project.run(['--', 'true'])).toMatchObject({ code: 1, stderr: expect.stringContaining(message!) })
    expect(readFileSync(project.path(`.keelson/${file}`), 'utf8')).toBe(text)
  })

  test('serves one run at a time, and is free again after a crash', async () => {
    const project = createProject(['auth-keycloak'])
    const runs = [1, 2].map(() => project.start(['--', 'sh', '-c', 'echo up; cat']))
    const refused = await Promise.race(runs.map(({ ended }) => ended))
    const winner = runs.find(({ child }) => child.exitCode === null)!
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining(`Process ${winner.child.pid} already`) })
    expect(await winner.firstLine()).toBe('up')
    expect(await project.run(['--state', 'other', '--', 'true'])).toMatchObject({ code: 0 })
    winner.child.kill('SIGKILL')
    await winner.ended
    expect(await project.run(['--', 'true'])).toMatchObject({ code: 0 })
  })
})
