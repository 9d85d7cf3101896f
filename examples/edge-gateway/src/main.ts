import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import { isKeelsonError } from '@keelson/core'
import { startGateway } from './gateway.js'

try {
  // After closing for new configuration nothing keeps the process alive, so it exits with 0 and its supervisor restarts it.
  const gateway = await startGateway({
    config: await loadConfig({ directory: fileURLToPath(new URL('..', import.meta.url)) }),
    handleSignals: true,
  })
  gateway.logger.info({}, 'The gateway is running.')
} catch (error) {
  console.error(isKeelsonError(error) ? error.message : error)
  process.exitCode = 1
}
