import { join } from 'node:path'
import { copyEmptyDatabase } from '../database/empty-database.js'
import { OutboxWatch } from '../database/outbox-watch.js'
import { startPgliteThread } from '../database/pglite-thread.js'
import { takeTurns } from '../database/turns.js'
import type { Project } from '../project/project.js'
import type { State } from '../state/state.js'
import type { StandIn } from './stand-in.js'

export interface Database extends StandIn {
  outbox: OutboxWatch
}

export async function startDatabase(project: Project, state: State): Promise<Database> {
  const { directory, settings, seed } = project
  const folder = state.path('database')
  await copyEmptyDatabase(project, folder)
  const pglite = await startPgliteThread(join(directory, 'package.json'), folder)
  const front = await takeTurns(pglite.port)
  const url = `postgres://postgres@127.0.0.1:${front.port}/postgres`
  const section = seed.sections.database
  const others = [`${section}:Url`, `ConnectionStrings:${section}`].filter((key) => settings.isSet(key))
  const keys = [`${section}:ConnectionString`, ...others]
  return {
    where: url,
    env: { ...settings.variables(Object.fromEntries(keys.map((key) => [key, url]))), DATABASE_URL: url },
    outbox: new OutboxWatch(url),
    close: () => front.close().finally(() => pglite.close()),
  }
}
