import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { loadConfig } from '@keelson/config'
import { recordLogs } from '../../../test/support/logger.js'
import { copyEmptyDatabase } from '../../../test/support/pglite.js'
import { directory, startSystem } from '../src/system.js'

/** The system of `npm start`, polling faster, with its files in a folder of its own. */
export async function runSystem(settings = {}) {
  const [folder, logger] = [await mkdtemp(join(tmpdir(), 'keelson-system-')), recordLogs()]
  const quick = [0, 1].flatMap((index) =>
    ['PollIntervalMs', 'TickMs', 'HeartbeatMs'].map((key) => [`Gateways__${index}__${key}`, '200']),
  )
  const env = {
    PORT: '0',
    Database__Folder: await copyEmptyDatabase(join(folder, 'database')),
    S3__LocalFileSystemPath: join(folder, 'files'),
    Vault__LocalFileSystemPath: join(folder, 'secrets'),
    ...Object.fromEntries(quick),
    ...settings,
  }
  const removeFolder = () => rm(folder, { recursive: true })
  const config = await loadConfig({ directory, argv: [], env })
  const system = await startSystem({ config, env, logger }).catch(async (error) => {
    await removeFolder()
    throw error
  })
  return {
    ...system,
    logger,
    siteOf: (id) => system.gateways.get(id).services.site,
    /** Calls the API. Text is sent as it is, and anything else as JSON. */
    async call(token, method, path, body?) {
      const isJson = typeof body === 'object'
      const headers = {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(isJson && { 'content-type': 'application/json' }),
      }
      const response = await fetch(system.url + path, { method, headers, body: isJson ? JSON.stringify(body) : body })
      return {
        status: response.status,
        body: await (response.headers.get('content-type')?.includes('json') ? response.json() : response.text()),
      }
    },
    stop: () => system.host.close().then(removeFolder),
  }
}

export const [harbour, hillside] = ['harbour-depot', 'hillside-school']
