import { isAbsolute, join } from 'node:path'
import { checkOptions } from '@keelson/core'
import { runGenerator, type CodeGenerator, type GeneratedFile, type OutputChanges } from '@keelson/core/generate'
import * as z from 'zod'
import type { Catalog } from '../catalog/catalog.js'
import { loadRegistry } from '../registry/load-registry.js'
import { buildLifecyclePolicy } from '../search/lifecycle-policy.js'
import {
  buildTemplates,
  indexPrefix,
  lifecycleShape,
  searchEngines,
  type TemplateOptions,
} from '../search/templates.js'
import { renderCode } from './render-code.js'
import { renderPages } from './render-pages.js'

/** The folder of registries to read, the folder to write, and the settings of the search templates. */
export interface GenerateOptions extends Pick<TemplateOptions, 'retention' | 'rollover' | 'lookBack'> {
  /** The path of `metrics.json`. */
  input: string
  /** The output folder. */
  out: string
  /** Starts the names of the search templates and their data streams. Default: `telemetry`. */
  indexPrefix?: string
}

export const generatorName = 'keelson-metrics'

const generateOptions = z.strictObject({
  input: z.string().min(1),
  out: z.string().min(1),
  indexPrefix,
  ...lifecycleShape,
})

function renderTemplates(catalog: Catalog, options: Omit<TemplateOptions, 'engine'>): GeneratedFile[] {
  return searchEngines.flatMap((engine) => {
    const file = (folder: string, { name, body }: { name: string; body: object }): GeneratedFile => ({
      path: `${engine}/${folder}/${name}.json`,
      content: `${JSON.stringify(body, null, 2)}\n`,
    })
    const policy = buildLifecyclePolicy({ engine, ...options })
    const templates = buildTemplates(catalog, { engine, ...options })
    return [
      ...templates.map((template) => file(`${template.kind}-templates`, template)),
      ...(policy ? [file('policies', policy)] : []),
    ]
  })
}

/** Checks the options at once. Relative paths start at the root that the result is given. */
export function generatorFor(options: GenerateOptions): (root: string) => CodeGenerator {
  const { input, out, ...templates } = checkOptions(generatorName, generateOptions, options)
  return (root) => ({
    name: generatorName,
    directory: isAbsolute(out) ? out : join(root, out),
    async render(context) {
      const registry = await loadRegistry(isAbsolute(input) ? input : join(root, input), context)
      return [...renderCode(registry), ...renderTemplates(registry.catalog, templates), ...renderPages(registry)]
    },
  })
}

/** What `keelson-metrics generate` does. With `check` it only compares. */
export async function generateMetrics(
  options: GenerateOptions & { check?: boolean; signal?: AbortSignal },
): Promise<OutputChanges> {
  const { check, signal, ...rest } = options
  return runGenerator(generatorFor(rest)('.'), { check, signal })
}
