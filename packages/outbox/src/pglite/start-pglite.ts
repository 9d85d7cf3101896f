import { existsSync } from 'node:fs'
import { mkdir, realpath, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { PGlite } from '@electric-sql/pglite'
import { checkOptions, codeOf, type Component } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { outboxError } from '../errors.js'
import { lockFolder } from './folder-lock.js'

/** Where the database keeps its files. */
export interface PgliteOptions {
  /** Where the data stays between runs. One process at a time may use it. Default: none, and the data is in memory. */
  folder?: string
}

export interface Pglite extends Component {
  /** For a `Pool` of pg. Give that `max: 1`: all connections share one session. */
  readonly connectionString: string
}

const optionsSchema = z.strictObject({ folder: z.string().min(1).optional() })

async function loadPeers(): Promise<
  [typeof import('@electric-sql/pglite'), typeof import('@electric-sql/pglite-socket')]
> {
  try {
    return await Promise.all([import('@electric-sql/pglite'), import('@electric-sql/pglite-socket')])
  } catch (error) {
    if (!codeOf(error)?.endsWith('MODULE_NOT_FOUND')) throw error
    throw outboxError('PGLITE_MISSING', 'Run: npm install -D @electric-sql/pglite @electric-sql/pglite-socket', error)
  }
}

/** A new database takes seconds to make, so it gets its name only when it is whole. */
async function openFolder(engine: typeof PGlite, folder: string): Promise<PGlite> {
  const [data, unfinished] = [join(folder, 'data'), join(folder, 'unfinished')]
  if (!existsSync(data)) {
    await rm(unfinished, { recursive: true, force: true })
    await (await engine.create(unfinished)).close()
    await rename(unfinished, data)
  }
  return engine.create(data)
}

/** Starts PostgreSQL in this process, on a loopback port and with no password. It is for development and tests. */
export async function startPglite(options: PgliteOptions = {}): Promise<Pglite> {
  const { folder: given } = checkOptions('startPglite', optionsSchema, options)
  const [{ PGlite: engine }, { PGLiteSocketServer }] = await loadPeers()
  const undo: (() => Promise<void>)[] = []
  let closing: Promise<void> | undefined
  const closeAll = async (): Promise<void> => {
    for (const step of undo) await step()
  }
  try {
    const folder = given && (await mkdir(given, { recursive: true }).then(() => realpath(given)))
    if (folder) undo.unshift(await lockFolder(folder))
    const db = folder ? await openFolder(engine, folder) : await engine.create()
    undo.unshift(() => db.close())
    const server = new PGLiteSocketServer({ db, host: '127.0.0.1', port: 0, maxConnections: 100 })
    await server.start()
    undo.unshift(() => server.stop())
    return {
      connectionString: `postgres://postgres@${server.getServerConn()}/postgres`,
      close: () => (closing ??= closeAll()),
    }
  } catch (error) {
    await closeAll()
    throw error
  }
}
