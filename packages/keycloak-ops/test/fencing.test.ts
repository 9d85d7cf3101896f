import { inspect } from 'node:util'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { awsCredentials, awsError, balancerOf, endpointOf } from './support/aws-stand-in.js'
import { alert, basic, infinispanLogin, onlyA, onlyB, startSites, untouched, webhookLogin } from './support/sites.js'

const lostB = alert('site-a', 'site-b')
const lostA = alert('site-b', 'site-a')
const body = JSON.stringify({ alerts: [lostB] })

describe('a report', () => {
  test('removes the site from every listener of our accelerator, and takes it offline', async () => {
    const { aws, start, state } = await startSites()
    aws.groups['ours/80/eu'] = [
      endpointOf('site-b'),
      endpointOf('site-a', { Weight: 7, ClientIPPreservationEnabled: false }),
    ]
    const { alertname: _, ...report } = lostB.labels
    expect(await start().report(lostB)).toEqual({ status: 200, outcomes: [{ ...report, result: 'fenced' }] })
    expect(state()).toEqual(onlyA)
    expect(aws.groups['ours/80/eu']).toEqual([endpointOf('site-a', { Weight: 7, ClientIPPreservationEnabled: false })])
    expect(aws.sitesIn('theirs/443/eu')).toEqual(['site-a', 'site-b'])
  })

  test("takes its keys from Lambda's variables, and says when there are none", async () => {
    const { aws, start, state } = await startSites()
    const { report } = start({ aws: { endpoint: aws.url } })
    onTestFinished(() => void vi.unstubAllEnvs())
    vi.stubEnv('AWS_ACCESS_KEY_ID', undefined)
    expect(await report(lostB)).toMatchObject({ status: 503, message: expect.stringContaining('aws.credentials') })
    vi.stubEnv('AWS_ACCESS_KEY_ID', awsCredentials.accessKeyId)
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', awsCredentials.secretAccessKey)
    vi.stubEnv('AWS_SESSION_TOKEN', awsCredentials.sessionToken)
    expect([(await report(lostB)).status, state()]).toEqual([200, onlyA])
  })

  test('needs no tags when the endpoints are named, and finds a dual-stack name', async () => {
    const { aws, a, b, start, state } = await startSites()
    const accelerator = 'ours.dualstack.awsglobalaccelerator.com'
    const sites = {
      'site-a': { infinispanUrl: a.url, endpointId: balancerOf('site-a') },
      'site-b': { infinispanUrl: b.url, endpointId: balancerOf('site-b') },
    }
    await start({ accelerator, sites }).report(alert('site-b', 'site-a', { accelerator }))
    expect(state()).toEqual(onlyB)
    expect(aws.calls).not.toContain('DescribeTags')
  })

  test.each([
    [alert('site-a', 'site-b', { accelerator: 'theirs.awsglobalaccelerator.com' }), ['other-accelerator']],
    [alert('site-a', '../site-b'), ['unknown-site']],
    [alert('constructor', 'site-b'), ['unknown-site']],
    [alert('site-a', 'site-a'), ['reports-itself']],
    [alert('site-a', 'site-b', {}, 'resolved'), []],
    [alert('site-a', 'site-b', { alertname: 'DiskFull' }), []],
  ])('is ignored without any call: %j', async (foreign, reasons) => {
    const { aws, a, start } = await startSites()
    expect(await start().report(foreign)).toMatchObject({
      status: 200,
      outcomes: reasons.map((reason) => ({ reason })),
    })
    expect([aws.calls, a.calls]).toEqual([[], 0])
  })

  test.each([{ HealthState: 'UNHEALTHY' }, { HealthState: 'INITIAL' }, { Weight: 0 }])(
    'from a reporter with %j is ignored',
    async (changes) => {
      const { aws, start, state } = await startSites()
      aws.groups['ours/443/eu'][0] = endpointOf('site-a', changes)
      expect(await start().report(lostB)).toMatchObject({ status: 200, outcomes: [{ reason: 'reporter-unhealthy' }] })
      expect(state()).toEqual(untouched)
    },
  )

  test.each([
    ['a wrong tag', (aws) => (aws.tags[balancerOf('site-b')] = 'Site-B'), 'belongs to none of the sites'],
    ['no tags', (aws) => (aws.tags = {}), 'No endpoint belongs to site-a or site-b'],
    ['sites in two groups', (aws) => aws.groups['ours/443/us'].push(aws.groups['ours/443/eu'].pop()), 'together'],
    ['no accelerator', (aws) => (aws.groups = {}), 'has no accelerator named'],
  ])('changes nothing, and fails with the reason, for %s', async (_, spoil, reason) => {
    const { aws, a, start } = await startSites()
    spoil(aws)
    const fencing = start()
    expect(await fencing.report(lostB)).toMatchObject({ status: 503, message: expect.stringContaining(reason) })
    expect(await fencing.checkHealth()).toEqual({ status: 'down', detail: expect.stringContaining(reason) })
    expect([aws.calls.includes('UpdateEndpointGroup'), a.calls]).toEqual([false, 0])
  })
})

describe('the last site stays', () => {
  test('when both report at once, and a fenced site never comes back', async () => {
    const { aws, start, state } = await startSites()
    const { report } = start()
    const answers = await Promise.all([report(lostA), report(lostB), report(lostA, lostB)])
    expect(answers[1]).toMatchObject({ status: 200, outcomes: [{ reason: 'reporter-fenced' }] })
    await report(alert('site-b', 'site-a', {}, 'resolved'))
    expect(state()).toEqual(onlyB)
    expect(aws.calls.filter((call) => call === 'UpdateEndpointGroup')).toHaveLength(1)
  })

  test('even when two instances race, and the one that lost leaves Infinispan alone', async () => {
    const { aws, start, state } = await startSites()
    const waiting: (() => void)[] = []
    aws.intercept = (operation) =>
      operation === 'UpdateEndpointGroup'
        ? new Promise<void>((resolve) => waiting.push(resolve) === 2 && waiting.forEach((release) => release()))
        : undefined
    await Promise.all([start().report(lostA), start().report(lostB)])
    expect(waiting).toHaveLength(2)
    expect([onlyA, onlyB]).toContainEqual(state())
  })
})

describe('a failure answers 503, and the retry finishes the job', () => {
  const onUpdate = (answer) => (operation) => (operation === 'UpdateEndpointGroup' ? answer : undefined)
  const removed = ['site-a', 'online', 'online']

  test.each([
    [
      'AWS refuses',
      'aws',
      onUpdate(awsError('AccessDeniedException')),
      'UpdateEndpointGroup failed with AccessDenied',
      untouched,
    ],
    ['AWS accepts and changes nothing', 'aws', onUpdate({ body: {} }), 'still holds site-b', untouched],
    ['Infinispan fails', 'a', () => ({ status: 500 }), 'answered 500', removed],
    ['Infinispan forbids it', 'a', () => ({ status: 403 }), 'ADMIN', removed],
    ['Infinispan redirects', 'a', () => ({ status: 307, headers: { location: '/' } }), 'answered 307', removed],
    ['some caches fail under a 200', 'a', () => ({ body: { status: 'mixed' } }), 'as mixed', removed],
    ['something else answers', 'a', () => ({ body: '<html>' }), 'as unknown', removed],
  ])('%s', async (_, service, fault, reason, between) => {
    const sites = await startSites()
    const { report } = sites.start()
    sites[service].intercept = fault
    expect(await report(lostB)).toMatchObject({ status: 503, message: expect.stringContaining(reason) })
    expect(sites.state()).toEqual(between)
    sites[service].intercept = () => undefined
    expect(await report(lostB)).toMatchObject({ status: 200 })
    expect(sites.state()).toEqual(onlyA)
  })

  test('between two listeners, whatever the other site reports meanwhile', async () => {
    const { aws, start, state } = await startSites()
    aws.groups['ours/80/eu'] = [endpointOf('site-a'), endpointOf('site-b')]
    aws.intercept = (_, input) =>
      input.EndpointGroupArn === 'ours/80/eu' ? awsError('AccessDeniedException') : undefined
    const { report } = start()
    expect(await report(lostB)).toMatchObject({ status: 503 })
    aws.intercept = () => undefined
    expect(await report(lostA, lostB)).toMatchObject({
      outcomes: [{ reason: 'reporter-fenced' }, { result: 'fenced' }],
    })
    expect([state(), aws.sitesIn('ours/80/eu')]).toEqual([onlyA, ['site-a']])
  })

  test('a call that never ends holds up no later report', async () => {
    const { aws, start } = await startSites()
    aws.intercept = () => new Promise(() => {})
    const { report } = start({ timeoutMs: 200 })
    const answers = await Promise.all([report(lostB), report(alert('site-a', 'site-a'))])
    expect(answers).toMatchObject([{ status: 503, code: 'TIMEOUT' }, { status: 200 }])
  })
})

describe('the webhook', () => {
  test.each([
    basic({ ...webhookLogin, password: 'wrong' }),
    basic({ ...webhookLogin, username: 'wrong' }),
    basic({ ...webhookLogin, password: '' }),
    basic({ ...webhookLogin, password: decodeURIComponent(webhookLogin.password) }),
    basic(webhookLogin).replace('Basic', 'Bearer'),
    'Basic !!!',
    '',
  ])('refuses "%s"', async (authorization) => {
    const { aws, start } = await startSites()
    expect(await start().post(body, authorization)).toMatchObject({ status: 401 })
    expect(aws.calls).toEqual([])
  })

  test('follows a rotated password, and admits nobody while there is none', async () => {
    const { start, state } = await startSites()
    let password
    const { post } = start({ webhook: { username: 'keycloak', password: async () => password } })
    for (password of [undefined, '']) {
      expect(await post(body, basic({ username: 'keycloak', password }))).toMatchObject({ status: 503 })
    }
    password = 'rotated'
    expect(await post(body)).toMatchObject({ status: 401 })
    await post(body, basic({ username: 'keycloak', password }))
    expect(state()).toEqual(onlyA)
  })

  test.each([
    ['no body', undefined, 400],
    ['text', 'firing', 400],
    ['other JSON', '{"alerts":[{}]}', 400],
    ['too much', body + ' '.repeat(2 ** 20), 413],
  ])('refuses %s', async (_, text, status) => {
    expect(await (await startSites()).start().post(text)).toMatchObject({ status })
  })

  test('logs and answers no credential, even when a service quotes one', async () => {
    const { aws, a, logger, start } = await startSites()
    const secrets = [webhookLogin, infinispanLogin].flatMap((login) => [login.password, basic(login).slice(6)])
    secrets.push(awsCredentials.secretAccessKey, awsCredentials.sessionToken)
    const quote = secrets.join(' ')
    const fencing = start()
    const answers: unknown[] = [await fencing.report(lostB), await fencing.post(quote)]
    answers.push(await fencing.post(body, basic({ ...webhookLogin, username: 'wrong' })))
    answers.push(
      await start({ webhook: { ...webhookLogin, password: () => Promise.reject(new Error(quote)) } }).post(body),
    )
    a.intercept = () => ({ status: 500, body: quote })
    answers.push(await fencing.report(lostB))
    aws.intercept = () => awsError('InvalidSignatureException', quote)
    answers.push(await fencing.report(lostB), await fencing.checkHealth())
    expect(logger.entries.map(({ level }) => level)).toEqual(['warn', 'warn', 'warn', 'error', 'error', 'error'])
    for (const secret of secrets) expect(inspect([answers, logger.entries], { depth: null })).not.toContain(secret)
  })

  test.each([
    [
      'a function URL',
      { requestContext: { http: { method: 'POST' } }, headers: { authorization: basic(webhookLogin) }, body },
      200,
    ],
    [
      'API Gateway',
      { httpMethod: 'POST', headers: { Authorization: basic(webhookLogin) }, body: btoa(body), isBase64Encoded: true },
      200,
    ],
    ['a GET', { httpMethod: 'GET', headers: { authorization: basic(webhookLogin) }, body }, 405],
    ['no headers', { httpMethod: 'POST', headers: null, body }, 401],
    ['a broken header', { httpMethod: 'POST', headers: { authorization: 'Basic \n€' }, body }, 401],
    ['an empty event', {}, 405],
  ])('in Lambda answers %s', async (_, event, statusCode) => {
    const { start, state } = await startSites()
    expect(await start().lambda(event)).toMatchObject({ statusCode, headers: { 'content-type': 'application/json' } })
    expect(state()).toEqual(statusCode === 200 ? onlyA : untouched)
  })

  test('is degraded by a lost site, and finishes the report in hand when it closes', async () => {
    const { aws, b, start, state } = await startSites()
    const fencing = start()
    expect(await fencing.checkHealth()).toEqual({ status: 'up' })
    b.stop()
    expect(await fencing.checkHealth()).toEqual({
      status: 'degraded',
      detail: expect.stringContaining('site-b failed with ECONNREFUSED'),
    })

    const closed = new Promise((resolve) => (aws.intercept = () => resolve(fencing.close())))
    const answer = fencing.report(lostB)
    await closed
    expect(state()).toEqual(onlyA)
    expect([await answer, await fencing.report(lostB)]).toMatchObject([
      { status: 200 },
      { code: 'KEYCLOAK_OPS_CLOSED' },
    ])
  })

  test.each([
    [{ sites: { a: { infinispanUrl: 'https://a.example.com' } } }, 'at least two sites'],
    [{ sites: { a: { infinispanUrl: 'http://a.example.com' } } }, 'sites.a.infinispanUrl: must be an https URL'],
    [{ sites: { a: { infinispanUrl: 'https://user:secret@a.example.com' } } }, 'no credentials'],
    [{ webhook: { username: 'keycloak', password: '' } }, 'webhook.password'],
    [{ infinispan: { ...infinispanLogin, ca: '/etc/ca.crt' } }, 'PEM text'],
  ])('refuses the options %j', async (changes, reason) => {
    const { start } = await startSites()
    expect(() => start(changes)).toThrow(reason)
  })
})
