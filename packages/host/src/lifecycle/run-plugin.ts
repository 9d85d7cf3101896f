import { explainSettings } from '@keelson/config'
import { isKeelsonError, type Component, type Plugin, type PluginContext } from '@keelson/core'

/**
 * A plugin passes its settings on as options, so its error speaks of options. This adds how the user writes each of
 * them: as a key and as a variable.
 */
export function runPlugin<T extends Component>(plugin: Plugin<T>, context: PluginContext): T {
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
