import { esbuildPlugin, type EsbuildPlugin } from '@keelson/core/generate'
import { generatorFor, generatorName, type GenerateOptions } from '../generator/generator.js'

/** Generates the drivers before each build, and when a device file changes. Paths start at the project's root. */
export function modbusDrivers(options: GenerateOptions): EsbuildPlugin {
  return esbuildPlugin(generatorName, generatorFor(options))
}
