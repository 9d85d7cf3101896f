import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import { isKeelsonError } from '@keelson/core'
import { startHost } from '@keelson/host'
import { listen } from '@keelson/host/node'
import { pino } from 'pino'
import pretty from 'pino-pretty'
import * as z from 'zod'
import { createApp } from './app.js'
import { startServices } from './services.js'

const logger = pino(pretty({ sync: true, ignore: 'pid,hostname,component,entity,err.stack', singleLine: true }))

try {
  const config = await loadConfig({ directory: fileURLToPath(new URL('..', import.meta.url)), logger })
  const port = config.has('Port') ? config.section('Port', z.int().min(0).max(65_535)) : 3_000
  const host = await startHost({ config, logger, handleSignals: true }, (use) => startServices(use, config))
  await listen(host, createApp(host), { port })
} catch (error) {
  console.error(isKeelsonError(error) ? error.message : error)
  process.exitCode = 1
}
