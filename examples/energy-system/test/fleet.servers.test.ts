import { expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../../test/servers/postgres.js'
import { runSystem } from './run-system.js'

test('replicas on PostgreSQL share one fleet, which a restart does not forget', async () => {
  const postgres = await startPostgres()
  onTestFinished(postgres.stop)
  const start = () => runSystem({ Database__ConnectionString: postgres.connectionString })
  const replicas = await Promise.all([start(), start()])
  const [first, second] = replicas.map(({ host }) => host.services.fleet)

  const frameAt = (at) => ({
    gatewayId: 'by-hand',
    asset: { id: 'grid' },
    timestamp: new Date(at).toISOString(),
    energy: { active_power_sum: at },
  })
  const times = Array.from({ length: 200 }, (_, at) => at)
  // Twice, out of order, and at the same time.
  await Promise.all([first.addFrames(times.slice(50).map(frameAt)), second.addFrames(times.toReversed().map(frameAt))])
  await first.addFrames([frameAt(3)])
  const changes = { batteryLimitW: 1_234, requiresRestart: false }
  const set = await Promise.all([first, second].map((fleet) => fleet.configure('by-hand', changes)))
  await Promise.all(replicas.map((replica) => replica.stop()))

  const restarted = await start()
  onTestFinished(restarted.stop)
  const { fleet } = restarted.host.services
  expect(await fleet.telemetry('by-hand')).toEqual({
    latest: { grid: frameAt(199) },
    history: { grid: times.slice(20).map((at) => [at, at]) },
  })
  expect(set[0].revision).not.toBe(set[1].revision)
  const revision = Math.max(...set.map((each) => each.revision))
  expect(await fleet.configurationOf('by-hand')).toEqual({ ...changes, revision })
  await fleet.forget('by-hand')
  await expect(fleet.view('by-hand')).rejects.toMatchObject({ code: 'NOT_FOUND' })
})
