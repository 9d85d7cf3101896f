import { vitePlugin, type VitePlugin } from '@keelson/core/generate'
import { generatorFor, generatorName, type GenerateOptions } from '../generator/generator.js'

/** Generates the code before each build, and when a registry changes. Paths start at the project's root. */
export function metricRegistries(options: GenerateOptions): VitePlugin {
  return vitePlugin(generatorName, generatorFor(options))
}
