import { isAbsolute, join } from 'node:path'
import { checkOptions } from '@keelson/core'
import { runGenerator, type CodeGenerator, type GeneratedFile, type OutputChanges } from '@keelson/core/generate'
import * as z from 'zod'
import type { Catalog } from '../catalog/catalog.js'
import { loadRegistry } from '../registry/load-registry.js'
import { buildTemplates, indexPrefix, searchEngines } from '../search/templates.js'
import { renderCode } from './render-code.js'
import { renderPages } from './render-pages.js'

export interface GenerateOptions {
  /** The path of `metrics.json`. */
  input: string
  /** The output folder. */
  out: string
  /** Starts the names of the search templates and their data streams. Default: `telemetry`. */
  indexPrefix?: string
}

export const generatorName = 'keelson-metrics'

const generateOptions = z.strictObject({ input: z.string().min(1), out: z.string().min(1), indexPrefix })

function renderTemplates(catalog: Catalog, prefix: string): GeneratedFile[] {
  return searchEngines.flatMap((engine) =>
    buildTemplates(catalog, { engine, indexPrefix: prefix }).map(({ kind, name, body }) => ({
      path: `${engine}/${kind}-templates/${name}.json`,
      content: `${JSON.stringify(body, null, 2)}\n`,
    })),
  )
}

/** Checks the options at once. Relative paths start at the root that the result is given. */
export function generatorFor(options: GenerateOptions): (root: string) => CodeGenerator {
  const { input, out, indexPrefix: prefix } = checkOptions(generatorName, generateOptions, options)
  return (root) => ({
    name: generatorName,
    directory: isAbsolute(out) ? out : join(root, out),
    async render(context) {
      const registry = await loadRegistry(isAbsolute(input) ? input : join(root, input), context)
      return [...renderCode(registry), ...renderTemplates(registry.catalog, prefix), ...renderPages(registry)]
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
