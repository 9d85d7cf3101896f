import { randomUUID } from 'node:crypto'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { queue } from '@keelson/messaging'
import { launchChromium } from '../../../test/servers/chromium.js'
import { startKeycloak } from '../../../test/servers/keycloak.js'
import { startVault } from '../../../test/servers/vault.js'
import { startOpenSearch } from '../../../test/servers/opensearch.js'
import { freePorts } from '../../../test/servers/ports.js'
import { startSeaweedFs } from '../../../test/servers/seaweedfs.js'
import { harbour, hillside, runSystem } from './run-system.js'

let keycloak, s3, vault, search, browser
beforeAll(async () => (keycloak = await startKeycloak()).stop)
beforeAll(async () => (s3 = await startSeaweedFs()).stop)
beforeAll(async () => (vault = await startVault()).stop)
beforeAll(async () => (search = await startOpenSearch()).stop)
beforeAll(async () => {
  browser = await launchChromium()
  return () => browser.close()
})

async function openPage(system) {
  const page = await browser.newPage()
  const [errors, origins] = [[], new Set()]
  page.on('pageerror', (error) => errors.push(error))
  page.on('request', (request) => origins.add(new URL(request.url()).origin))
  onTestFinished(() => page.close())
  await page.goto(system.url)
  const card = page.getByRole('article', { name: harbour })
  const apply = async (watts) => {
    await card.getByLabel('Battery setpoint').fill(String(watts))
    await card.getByRole('button', { name: 'Apply' }).click()
  }
  return { page, card, apply, errors, origins }
}

const setpointOf = (system, id) => system.siteOf(id).registers.battery.get('phase1PowerSetpoint')

test('on the real servers, a browser signs in, watches the chart move and changes a setpoint', async () => {
  const [{ port }, name, password] = [await freePorts(['port']), `energy-${randomUUID().slice(0, 8)}`, randomUUID()]
  const system = await runSystem({
    KEELSON_ENVIRONMENT: 'development',
    PORT: String(port),
    Gateways__1__Mode: 'Manual',
    REALM: name,
    PLATFORM_URL: `http://127.0.0.1:${port}`,
    PLATFORM_API_SECRET: randomUUID(),
    DEV_USER_PASSWORD: password,
    Keycloak__Url: keycloak.url,
    Keycloak__HealthCheck__Port: new URL(keycloak.managementUrl).port,
    Provisioning__Url: keycloak.url,
    Provisioning__Credentials__Username: keycloak.adminUser,
    Provisioning__Credentials__Password: keycloak.adminPassword,
    Provisioning__DevelopmentUser: 'true',
    S3__Endpoint: s3.url,
    S3__AccessKey: s3.accessKey,
    S3__SecretKey: s3.secretKey,
    S3__BucketPrefix: `${name}-`,
    Vault__Url: vault.url,
    Vault__Token: vault.token,
    Search__Url: search.url,
    Search__IndexPrefix: name,
  })
  onTestFinished(system.stop)
  const { page, card, apply, errors, origins } = await openPage(system)

  await page.getByRole('button', { name: 'Sign in' }).click()
  await page.locator('#username').fill('dev')
  await page.locator('#password').fill(password)
  const granted = page.waitForResponse(/openid-connect\/token$/)
  await page.locator('#kc-login').click()
  const { access_token: token } = await (await granted).json()

  const line = () => card.locator('.chart path.solar').getAttribute('d')
  await expect.poll(line).toContain('L')
  const first = await line()
  await expect.poll(async () => (await line()).length).toBeGreaterThan(first.length)
  await apply(1_500)
  await card.locator('.battery .value', { hasText: '1.50 kW' }).waitFor()
  expect([setpointOf(system, harbour), setpointOf(system, hillside)]).toEqual([1_500, 0])

  await system.call(token, 'PUT', `/api/gateways/${harbour}/documents/plan.txt`, 'wiring')
  expect(await system.call(token, 'GET', `/api/gateways/${harbour}/documents/plan.txt`)).toEqual({
    status: 200,
    body: 'wiring',
  })
  const { id } = (
    await system.call(token, 'POST', '/api/credentials', { username: 'u', password: 'p', totpKey: 'JBSWY3DPEHPK3PXP' })
  ).body
  expect((await fetch(`${vault.url}/v1/totp/code/${id}`, { headers: { 'x-vault-token': vault.token } })).status).toBe(
    200,
  )
  await expect
    .poll(async () => (await (await fetch(`${search.url}/${name}-main/_count`)).json()).count)
    .toBeGreaterThan(10)
  expect((await system.call('', 'POST', '/api/sign-in', { role: 'admin' })).status).toBe(404)
  expect(await system.host.readiness()).toMatchObject({ status: 'up' })
  expect([errors, origins]).toEqual([[], new Set([system.url, new URL(keycloak.url).origin])])
})

test("on the stand-ins, the slider makes clouds, a message stays text, and a viewer's command is refused", async () => {
  const [system, markup] = [await runSystem(), '<img src=x onerror=alert(1)>']
  onTestFinished(system.stop)
  await system.host.services.bus.send(queue('telemetry'), markup)
  const { page, card, apply, errors } = await openPage(system)
  await card.getByLabel('Cloud cover').fill('75')
  await card.locator('.solar .value', { hasText: '2.00 kW' }).waitFor()
  await page.getByText(markup).waitFor()

  await Promise.all([page.waitForResponse(/api\/sign-in/), page.getByLabel('Role').selectOption('viewer')])
  await page.getByText('Your role may not see them').waitFor()
  await apply(700)
  await card.getByText('Refused: your role may not send commands').waitFor()
  expect([setpointOf(system, harbour), await page.locator('img').count(), errors]).toEqual([0, 0, []])
})
