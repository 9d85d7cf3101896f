import { planStandIns, type Plan, type PlanOptions } from '../project/plan.js'
import type { Project } from '../project/project.js'
import type { StandInName } from '../seed/schema.js'
import { lockState } from '../state/lock.js'
import { State } from '../state/state.js'
import { startBroker, type Broker } from './broker.js'
import { startDatabase, type Database } from './database.js'
import { startFiles } from './files.js'
import { startIssuer, type Issuer } from './issuer.js'
import { startSecrets } from './secrets.js'
import type { StandIn } from './stand-in.js'

export interface Running {
  plan: Plan
  standIns: { messaging?: Broker; auth?: Issuer; storage?: StandIn; secrets?: StandIn; database?: Database }
  env: Record<string, string>
  close(): Promise<void>
}

/** Starts the stand-ins side by side. If one fails, the others are closed before this rejects. */
export async function startAll(project: Project, folder: string, options: PlanOptions): Promise<Running> {
  const plan = planStandIns(project, options)
  const state = await State.open(folder)
  const unlock = await lockState(state)
  const start = async <T>(name: StandInName, starter: (project: Project, state: State) => Promise<T>) =>
    plan[name]?.starts ? starter(project, state) : undefined
  const starting = [
    start('database', startDatabase),
    start('auth', startIssuer),
    start('messaging', startBroker),
    start('storage', startFiles),
    start('secrets', startSecrets),
  ] as const
  const results = await Promise.allSettled(starting)
  const started: StandIn[] = results.flatMap((result) => (result.status === 'fulfilled' && result.value) || [])
  const close = async (): Promise<void> => {
    await Promise.all(started.map(async (standIn) => standIn.close?.())).finally(unlock)
  }
  const [database, auth, messaging, storage, secrets] = await Promise.all(starting).catch(async (error: unknown) => {
    await close()
    throw error
  })
  const own = { KEELSON_ENVIRONMENT: project.settings.config.environment, KEELSON_DEV_STATE: folder }
  return {
    plan,
    standIns: { messaging, auth, storage, secrets, database },
    env: { ...own, ...Object.fromEntries(started.flatMap(({ env }) => Object.entries(env))) },
    close,
  }
}
