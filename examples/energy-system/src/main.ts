import { loadConfig } from '@keelson/config'
import { isKeelsonError } from '@keelson/core'
import { pino } from 'pino'
import pretty from 'pino-pretty'
import * as z from 'zod'
import { directory, startSystem } from './system.js'

try {
  const config = await loadConfig({ directory })
  const level = config.has('LogLevel') ? config.section('LogLevel', z.enum(['debug', 'info', 'warn', 'error'])) : 'warn'
  const logger = pino({ level }, pretty({ sync: true, ignore: 'pid,hostname,err.stack', singleLine: true }))
  const { url, gateways } = await startSystem({ config, logger, handleSignals: true })
  console.log(
    `\nThe energy platform is at ${url}, with the gateways ${[...gateways.keys()].join(' and ')}.\nCtrl-C stops it.\n`,
  )
} catch (error) {
  console.error(isKeelsonError(error) ? error.message : error)
  process.exitCode = 1
}
