import { loadConfig } from '@keelson/config'
import { checkOptions, withDeadline } from '@keelson/core'
import { HealthChecks } from './health/health-checks.js'
import { probeServer } from './health/probe-server.js'
import { hostOptionsSchema } from './host-options.js'
import type { AddCheck, Host, HostOptions, SetupContext, Use } from './host.js'
import { Components } from './lifecycle/components.js'
import { closeWithProcess } from './lifecycle/process-events.js'
import { createComponent } from './lifecycle/run-plugin.js'
import { defaultLogger } from './logging/default-logger.js'
import { withContext } from './logging/log-context.js'
import { applyLevel, hostLevelKeys } from './logging/log-levels.js'

/**
 * Runs `setup`, which starts components with `use`, and resolves once they have all started. If anything fails, what had
 * started is closed before this rejects.
 */
export async function startHost<Services>(
  options: HostOptions,
  setup: (use: Use, context: SetupContext) => Services | Promise<Services>,
): Promise<Host<Services>> {
  const settings = checkOptions('startHost', hostOptionsSchema, options)
  const logger = withContext(settings.logger ?? (await defaultLogger()))
  const checks = new HealthChecks(logger, settings.healthTimeoutMs)
  const components = new Components({ ...settings, logger, checks })
  const { shutdownSignal } = components
  closeWithProcess(components, logger, settings)
  let hasStarted = false

  async function serveProbes(): Promise<string | undefined> {
    if (!settings.probes) return undefined
    const { waitFor, ...where } = settings.probes
    const isStarting = (): boolean => !hasStarted || !waitFor.every((name) => components.hasStarted(name))
    const server = await components.use('probes', () => probeServer({ ...where, checks, logger, isStarting }))
    return server.url()
  }

  const startUp = { operation: 'Starting the host', timeoutMs: Infinity, signal: settings.signal }
  const started = await withDeadline(startUp, async () => {
    const probesUrl = await serveProbes()
    const config = settings.config ?? (await loadConfig({ logger, sources: settings.sources, signal: shutdownSignal }))
    if (!settings.logger) applyLevel(logger, config, hostLevelKeys)
    const use: Use = (name, source, options) =>
      components.use(
        name,
        () => createComponent(name, source, { config, logger, ownsLogger: !settings.logger }),
        options,
      )
    const addCheck: AddCheck = (name, check, options) => checks.add(name, check, options)
    const context = { config, logger, addCheck, shutdownSignal }
    const services = await setup(use, context)
    await components.allStarted()
    return { ...context, services, use, probesUrl }
  }).catch((error: unknown) => components.closeAndThrow(error))
  hasStarted = true

  return {
    ...started,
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
