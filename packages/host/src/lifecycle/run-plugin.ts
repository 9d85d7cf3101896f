import { explainSettings } from '@keelson/config'
import { isKeelsonError, type Component, type Logger, type Plugin, type PluginContext } from '@keelson/core'
import { applyLevel } from '../logging/log-levels.js'

/**
 * A plugin passes its settings on as options, so its error speaks of options. This adds how the user writes each of
 * them: as a key and as a variable.
 */
function runPlugin<T extends Component>(plugin: Plugin<T>, context: PluginContext): T {
  try {
    return plugin(context)
  } catch (error) {
    // The faults of settings and documents say where they are.
    if (!isKeelsonError(error) || error.code.startsWith('CONFIG_')) throw error
    const lines = explainSettings(context.config, context.name, error.message)
    if (lines.length > 0) Reflect.set(error, 'message', [`${error.message}\nIn the settings:`, ...lines].join('\n  '))
    throw error
  }
}

/** The component itself, or what its plugin makes. The settings choose the level only of a logger that the host made. */
export function createComponent<T extends Component>(
  name: string,
  source: Plugin<T> | T,
  { config, logger, ownsLogger }: Omit<PluginContext, 'name'> & { ownsLogger: boolean },
): T {
  if (typeof source !== 'function') return source
  const child: Logger | undefined = logger.child?.({ component: name })
  if (child && ownsLogger) applyLevel(child, config, [`Logging:LogLevel:${name}`])
  return runPlugin(source, { name, config, logger: child ?? logger })
}
