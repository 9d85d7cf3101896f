import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import { isKeelsonError } from '@keelson/core'
import { startPlatform } from './platform.js'

try {
  const { host, url } = await startPlatform({
    config: await loadConfig({ directory: fileURLToPath(new URL('..', import.meta.url)) }),
    handleSignals: true,
  })
  host.logger.info({ url, serviceBus: host.services.emulator }, 'The platform is running.')
} catch (error) {
  console.error(isKeelsonError(error) ? error.message : error)
  process.exitCode = 1
}
