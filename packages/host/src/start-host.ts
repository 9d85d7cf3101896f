import { loadConfig } from '@keelson/config'
import { checkOptions, withDeadline } from '@keelson/core'
import { HealthChecks } from './health/health-checks.js'
import { hostOptionsSchema } from './host-options.js'
import type { AddCheck, Host, HostOptions, SetupContext, Use } from './host.js'
import { Components } from './lifecycle/components.js'
import { closeOnSignals } from './lifecycle/signals.js'
import { defaultLogger } from './logging/default-logger.js'

/**
 * Runs `setup`, which starts components with `use`, and resolves once they have all started. If anything fails, what had
 * started is closed before this rejects.
 */
export async function startHost<Services>(
  options: HostOptions,
  setup: (use: Use, context: SetupContext) => Services | Promise<Services>,
): Promise<Host<Services>> {
  const settings = checkOptions('startHost', hostOptionsSchema, options)
  const logger = settings.logger ?? (await defaultLogger())
  const config = settings.config ?? (await loadConfig({ logger, sources: settings.sources, signal: settings.signal }))
  const checks = new HealthChecks(logger, settings.healthTimeoutMs)
  const components = new Components({ ...settings, config, logger, checks })
  if (settings.handleSignals) closeOnSignals(components, logger)

  const use: Use = (name, source, options) => components.use(name, source, options)
  const addCheck: AddCheck = (name, check, options) => checks.add(name, check, options)
  const context = { config, logger, addCheck }
  const startUp = { operation: 'Starting the host', timeoutMs: Infinity, signal: settings.signal }
  const services = await withDeadline(startUp, async () => {
    const services = await setup(use, context)
    await components.allStarted()
    return services
  }).catch((error: unknown) => components.closeAndThrow(error))

  return {
    ...context,
    services,
    use,
    healthTags: checks.tags,
    get routes() {
      return components.routes
    },
    readiness: (options) => checks.run('readiness', options),
    liveness: (options) => checks.run('liveness', options),
    health: (tag, options) => checks.run(tag, options),
    close({ signal, timeoutMs = Infinity } = {}) {
      const closing = components.close()
      return withDeadline({ operation: 'Closing the host', timeoutMs, signal }, () => closing)
    },
  }
}
