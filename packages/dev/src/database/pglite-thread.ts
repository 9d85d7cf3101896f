import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { messageOf } from '@keelson/core'
import { devError } from '../errors.js'

const script = `
const { parentPort, workerData: { manifest, folder } } = require('node:worker_threads')
const file = require('node:module').createRequire(manifest).resolve('@keelson/outbox/pglite')
import(require('node:url').pathToFileURL(file).href).then(async ({ startPglite }) => {
  const database = await startPglite({ folder })
  parentPort.once('message', () => database.close().then(() => process.exit()))
  parentPort.postMessage(database.connectionString)
}).catch((error) => setImmediate(() => { throw error }))`

/** In a thread of its own, a query holds up no other stand-in, and Node loads it even when the test runs in Jest. */
export async function startPgliteThread(
  manifest: string,
  folder: string,
): Promise<{ port: number; close(): Promise<void> }> {
  const worker = new Worker(script, { eval: true, execArgv: [], workerData: { manifest, folder } })
  const ended = new Promise((resolve) => worker.once('exit', resolve))
  const [connectionString] = (await once(worker, 'message').catch((error: unknown) => {
    throw devError('DATABASE_FAILED', `PGlite cannot start in ${folder}: ${messageOf(error)}`, error)
  })) as [string]
  worker.on('error', (error) => process.emitWarning(`PGlite has stopped: ${messageOf(error)}`))
  return {
    port: Number(new URL(connectionString).port),
    async close() {
      worker.postMessage('close')
      await ended
    },
  }
}
