import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { generateTotp } from '@keelson/secrets-vault'
import { queue } from '@keelson/messaging'
import { commands, queues } from 'energy-contracts'
import { copyEmptyDatabase } from '../../../test/support/pglite.js'
import { harbour, hillside, runSystem } from './run-system.js'

let system
const tokens = {}
const as = (role, ...request) => system.call(tokens[role], ...request)
const read = async (path) => (await as('viewer', 'GET', path)).body
const command = (id, name, body = {}, role = 'operator') =>
  as(role, 'POST', `/api/gateways/${id}/commands/${name}`, body)
const setpointOf = (id) => system.siteOf(id).registers.battery.get('phase1PowerSetpoint')

beforeAll(async () => {
  system = await runSystem({ Gateways__1__Mode: 'Manual' })
  for (const role of ['admin', 'operator', 'viewer', 'gateway'])
    tokens[role] = (await system.call('', 'POST', '/api/sign-in', { role })).body.access_token
  while ((await read('/api/gateways')).filter(({ isOnline }) => isOnline).length < 2) await setTimeout(20)
  return system.stop
})

test("a register's value travels from the simulator to the API", async () => {
  system.siteOf(harbour).registers.grid.set({ phase2Voltage: 231.7 })
  const voltageAt = async (id) => (await read(`/api/gateways/${id}/telemetry`)).latest.grid?.energy.voltage_ln_l2
  await expect.poll(() => voltageAt(harbour)).toBe(231.7)
  await expect.poll(() => voltageAt(hillside)).toBe(230)
  await expect
    .poll(() => read(`/api/gateways/${harbour}`))
    .toMatchObject({ status: { pricePerKwh: expect.any(Number) }, flow: { loadW: expect.any(Number) } })
})

test("a setpoint travels from the API to the right gateway's register and no other's", async () => {
  expect(await command(harbour, 'setBatterySetpoint', { powerW: -1_234 })).toEqual({
    status: 200,
    body: { success: true },
  })
  expect([setpointOf(harbour), setpointOf(hillside)]).toEqual([-1_234, 0])
  await expect
    .poll(async () => (await command(harbour, 'getBatteryStatus')).body)
    .toMatchObject({ powerW: -1_234, setpointW: -1_234 })
  await expect.poll(() => read(`/api/gateways/${harbour}`)).toMatchObject({ flow: { batteryW: -1_234 } })
})

test('a command that is not allowed, not valid or too late is refused, and writes nothing', async () => {
  const set = async (powerW, role?, id = hillside) => (await command(id, 'setBatterySetpoint', { powerW }, role)).status
  const statuses = [
    await set(1, 'nobody'),
    await set(1, 'viewer'),
    await set(1, 'gateway'),
    await set('1'),
    await set(9_000),
    await set(1, 'admin', 'unknown'),
  ]
  expect(statuses).toEqual([401, 403, 403, 422, 409, 404])

  const { bus } = system.host.services
  const busy = system.gateways.get(hillside).services.controller.exclusively(() => setTimeout(400))
  const late = bus.request(
    queues.commands.of(commands.setBatterySetpoint),
    { powerW: 1 },
    { sessionId: hillside, timeoutMs: 200 },
  )
  await expect(late).rejects.toMatchObject({ code: 'TIMEOUT' })
  await busy
  await command(hillside, 'ping')
  expect(setpointOf(hillside)).toBe(0)
})

test('the simulation obeys each of its commands, and a dead device is a gap', async () => {
  await command(hillside, 'setSolarIrradiance', { irradiance: 250 })
  await command(hillside, 'setLoadScale', { scale: 0 })
  await command(hillside, 'setChargeStationSetpoint', { powerW: 6_900 })
  // The grid meter is late and noisy, and the load is worked out from it.
  const flow = async () => (await command(hillside, 'getEnergyFlow')).body
  const about = (watts) => expect.closeTo(watts, -1.4)
  await expect.poll(flow).toEqual({
    success: true,
    solarW: 2_000,
    chargerW: 6_900,
    batteryW: 0,
    loadW: about(0),
    gridW: about(4_900),
  })
  await command(hillside, 'setChargeStationConnection', { connected: false })
  await command(hillside, 'setGridMeterPower', { powerW: 500 })
  await expect.poll(flow).toMatchObject({ chargerW: 0, gridW: about(500), loadW: about(2_500) })
  await command(hillside, 'setGridMeterPower', { powerW: null })

  await command(harbour, 'setSolarInverterState', { online: false })
  await expect
    .poll(() => read(`/api/gateways/${harbour}`))
    .toMatchObject({ flow: { solarW: null, loadW: null, gridW: expect.any(Number) } })
  expect((await read(`/api/gateways/${harbour}/telemetry`)).history.solar.map(([, watts]) => watts)).not.toContain(0)
})

test('in Auto mode the strategy steers, and manual commands are refused', async () => {
  await command(hillside, 'setSolarIrradiance', { irradiance: 250 })
  await command(hillside, 'setLoadScale', { scale: 0 })
  await command(hillside, 'setChargeStationConnection', { connected: false })
  expect((await command(hillside, 'setMode', { mode: 'Auto' })).body).toMatchObject({ previousMode: 'Manual' })
  for (const [strategy, watts] of [
    ['NetZero', 2_000],
    ['Charge', 5_000],
    ['Discharge', -5_000],
    ['None', 0],
  ]) {
    await command(hillside, 'setStrategy', { strategy })
    await expect.poll(() => setpointOf(hillside)).toEqual(strategy === 'NetZero' ? expect.closeTo(watts, -2.5) : watts)
  }
  expect([
    (await command(hillside, 'getMode')).body.mode,
    (await command(hillside, 'getStrategy')).body.strategy,
  ]).toEqual(['Auto', 'None'])
  for (const [name, body] of [
    ['setBatterySetpoint', { powerW: 1 }],
    ['setLoadScale', { scale: 1 }],
  ]) {
    expect(await command(hillside, name, body)).toMatchObject({
      status: 409,
      body: { message: expect.stringContaining('Auto mode') },
    })
  }
})

test('new configuration applies at once, or by a clean restart', async () => {
  const configure = async (batteryLimitW, requiresRestart) => {
    await as('operator', 'PUT', `/api/gateways/${harbour}/configuration`, { batteryLimitW, requiresRestart })
    return (await command(harbour, 'refreshConfiguration')).body.restarting
  }
  const [before, site] = [system.gateways.get(harbour), system.siteOf(harbour)]
  await command(harbour, 'setBatterySetpoint', { powerW: 3_000 })
  expect(await configure(1_000, false)).toBe(false)
  await expect.poll(() => setpointOf(harbour)).toBe(1_000)
  expect(await configure(2_000, true)).toBe(true)
  await expect.poll(() => system.gateways.get(harbour) !== before).toBe(true)
  expect(site.registers.battery.get('phase1PowerSetpoint')).toBe(0)
  await expect.poll(() => system.gateways.get(harbour).services.controller.limitW).toBe(2_000)
})

test('documents and credentials are stored, guarded and read back', async () => {
  const path = `/api/gateways/${harbour}/documents`
  expect((await as('operator', 'PUT', `${path}/Pl%C3%A4ne.txt`, 'wiring')).status).toBe(201)
  expect((await as('operator', 'PUT', `${path}/photo.png`, 'not an image')).status).toBe(422)
  expect([await read(path), await read(`${path}/Pl%C3%A4ne.txt`)]).toMatchObject([[{ name: 'Pläne.txt' }], 'wiring'])

  const { id } = (
    await as('admin', 'POST', '/api/credentials', { username: 'u', password: 'p', totpKey: 'JBSWY3DPEHPK3PXP' })
  ).body
  const { totp } = (await as('operator', 'GET', `/api/credentials/${id}`)).body
  expect(totp.code).toBe(generateTotp('JBSWY3DPEHPK3PXP', { at: new Date(Date.parse(totp.validUntil) - 1) }))
  expect((await as('viewer', 'GET', `/api/credentials/${id}`)).status).toBe(403)
})

test('a poison frame is a dead letter that only an admin replays', async () => {
  await system.host.services.bus.send(queue('telemetry'), { not: 'a frame' })
  const letters = async () => (await as('operator', 'GET', '/api/dead-letters')).body
  await expect.poll(letters).toMatchObject([{ queue: 'telemetry', deadLetterReason: 'PoisonMessage' }])
  const request = { queue: 'telemetry', sequenceNumber: (await letters())[0].sequenceNumber }
  expect((await as('operator', 'POST', '/api/dead-letters/replay', request)).status).toBe(403)
  expect((await as('admin', 'POST', '/api/dead-letters/replay', request)).body).toMatchObject({
    replayed: 1,
    removed: 1,
  })
})

test('OpenAPI comes from the validation classes, and every path in it needs a token', async () => {
  const { paths } = await read('/api/openapi.json')
  const { schema } =
    paths['/api/gateways/{id}/commands/setBatterySetpoint'].post.requestBody.content['application/json']
  expect(schema).toMatchObject({ required: ['powerW'], properties: { powerW: { type: 'integer', maximum: 30_000 } } })
  const calls = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => system.call('', method.toUpperCase(), path.replace(/\{\w+\}/g, 'a'))),
  )
  expect(new Set((await Promise.all(calls)).map(({ status }) => status))).toEqual(new Set([401]))
})

test.each([{ Address: '127.0.0.2' }, { NODE_ENV: 'production' }])('the test issuer is refused with %o', async (env) => {
  await expect(runSystem(env)).rejects.toMatchObject({ code: 'KEYCLOAK_REQUIRED' })
})

test.each([
  ['energy-system', 'The energy platform is at'],
  ['energy-platform', 'The platform is running'],
  ['edge-gateway', 'The gateway is running'],
])('%s starts on its own, and Ctrl-C ends it', async (name, line) => {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-database-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const child = spawn(process.execPath, [fileURLToPath(new URL(`../../${name}/dist/main.js`, import.meta.url))], {
    env: { PORT: '0', DATABASE__FOLDER: await copyEmptyDatabase(folder) },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  let printed = ''
  child.stdout.on('data', (text) => (printed += text))
  await expect.poll(() => printed).toContain(line)
  child.kill('SIGINT')
  expect(await once(child, 'exit')).toEqual([0, null])
})
