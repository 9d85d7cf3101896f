import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import { devError } from '../errors.js'
import type { ProcessTree } from '../processes/process-tree.js'
import { whyAbsent } from '../project/plan.js'
import { readProject } from '../project/project.js'
import { standInNames, type StandInName } from '../seed/schema.js'
import { startAll, type Running } from '../services/start-all.js'
import type { TokenOptions } from '../services/token-options.js'
import type { BrokerFaults } from './broker-faults.js'
import { Journal } from './journal.js'
import { graceMs, serve, type ServeOptions, type Service } from './serve.js'
import { waitUntilSettled, type Settled, type SettledOptions } from './settled.js'

/** Which stand-ins start, and with what. */
export interface StandInsOptions {
  /** The project, whose packages, settings and seed file count. Default: the working directory. */
  directory?: string
  /** The seed file. Default: `keelson-dev.yaml`, `.yml` or `.json` in `directory`, if it is there. */
  seed?: string
  /** Stand-ins that do not start. The program then uses what its settings name. */
  without?: readonly StandInName[]
  /** A state folder to use and keep. Default: a temporary one, which `close` removes. */
  state?: string
  /** The variables that settings are read from, and that `serve` passes on. Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
}

/** One test's stand-ins. A member whose stand-in did not start throws `DEV_NO_STAND_IN`, and says why. */
export interface StandIns {
  /** The variables that lead a program to them. Pass them to `loadConfig` or to a process; `process.env` is not changed. */
  readonly env: Readonly<Record<string, string>>
  /** A bearer token that a program with `env` accepts. */
  readonly token: (options?: TokenOptions) => Promise<string>
  /** Runs a program with `env` and a free `PORT`, and resolves once it listens there. Rejects with `DEV_SERVICE_NOT_READY`. */
  readonly serve: (command: readonly string[], options?: ServeOptions) => Promise<Service>
  /**
   * Resolves once no message waits or is being handled, in any process, and the outbox in the stand-in database is empty.
   * It does not wait for what is scheduled or deferred. Rejects with `DEV_NOT_SETTLED`, which names what is pending.
   */
  readonly settled: (options?: SettledOptions) => Promise<Settled>
  /** Ages the broker's messages, so that scheduled ones and delayed retries fall due, and others expire. */
  readonly advanceClock: (ms: number) => void
  readonly faults: BrokerFaults
  /** Ends the programs of `serve`, and then the stand-ins. Idempotent. */
  readonly close: () => Promise<void>
}

const path = z.string().min(1).optional()

const optionsSchema = z.strictObject({
  directory: path,
  seed: path,
  without: z.array(z.enum(standInNames)).default([]),
  state: path,
  // process.env is no plain object.
  env: z.custom<StandInsOptions['env']>((value) => typeof value === 'object' && value !== null).optional(),
})

/**
 * Starts a stand-in for each Keelson package that the project has installed, on free loopback ports and in a folder of
 * their own. It does so even where the settings name a real service, so that a test reaches none by accident.
 */
export async function startStandIns(options: StandInsOptions = {}): Promise<StandIns> {
  const { without, state, env = process.env, ...where } = checkOptions('startStandIns', optionsSchema, options)
  const project = await readProject({ ...where, env, environment: 'test' })
  const folder = state ? resolve(project.directory, state) : await mkdtemp(join(tmpdir(), 'keelson-dev-'))
  const cleanUp = async (): Promise<void> => (state ? undefined : rm(folder, { recursive: true, force: true }))
  const running = await startAll(project, folder, { without, replacesConfigured: true }).catch(
    async (error: unknown) => {
      await cleanUp()
      throw error
    },
  )

  const journal = new Journal()
  running.standIns.messaging?.emulator.observe((event) => journal.note(event))
  const trees: ProcessTree[] = []
  const closed = new AbortController()
  let closing: Promise<void> | undefined

  function need<Name extends StandInName>(name: Name): NonNullable<Running['standIns'][Name]> {
    closed.signal.throwIfAborted()
    const standIn = running.standIns[name]
    if (standIn) return standIn
    throw devError('NO_STAND_IN', whyAbsent(running.plan, name))
  }

  function adopt(tree: ProcessTree): void {
    trees.push(tree)
    if (closed.signal.aborted) void tree.stop(0)
  }

  async function close(): Promise<void> {
    closed.abort(devError('CLOSED', 'The stand-ins are closed.'))
    // A program needs its broker to shut down in good time.
    running.standIns.messaging?.emulator.faults.clear()
    await Promise.all(trees.map((tree) => tree.stop(graceMs)))
    await running.close().finally(cleanUp)
  }

  const token: StandIns['token'] = async (given) => need('auth').token(given)
  const outbox = running.standIns.database?.outbox
  const standIns: StandIns = {
    env: running.env,
    token,
    async serve(command, given) {
      closed.signal.throwIfAborted()
      return serve({ project, env: running.env, token, adopt }, command, given)
    },
    settled: async (given) =>
      waitUntilSettled({ emulator: need('messaging').emulator, journal, outbox, closed: closed.signal }, given),
    advanceClock: (ms) => need('messaging').emulator.advanceClock(ms),
    get faults() {
      return need('messaging').emulator.faults
    },
    close: () => (closing ??= close()),
  }
  // Spreading or printing the object must not trip the getter.
  return Object.defineProperty(standIns, 'faults', { enumerable: false })
}
