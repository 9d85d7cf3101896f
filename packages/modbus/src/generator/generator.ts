import { isAbsolute, join } from 'node:path'
import { checkOptions } from '@keelson/core'
import { runGenerator, type CodeGenerator, type OutputChanges } from '@keelson/core/generate'
import * as z from 'zod'
import { findDeviceFiles } from '../device/find-files.js'
import { loadDevices } from '../device/load-device.js'
import { renderDriver } from './render-driver.js'
import { renderMarkdown } from './render-markdown.js'

/** The device files to read, and the folder to write their drivers to. */
export interface GenerateOptions {
  /** Device files, folders of them, or patterns such as `schemas/assets/*.yaml`. */
  input: string | readonly string[]
  /** The output folder. */
  out: string
}

export const generatorName = 'keelson-modbus'

const path = z.string().min(1)
const generateOptions = z.strictObject({ input: z.union([path, z.array(path).min(1)]), out: path })

const toKebabCase = (id: string): string => id.replace(/(?<=[a-z\d])(?=[A-Z])/g, '-').toLowerCase()

/** Checks the options at once. Relative paths start at the root that the result is given. */
export function generatorFor(options: GenerateOptions): (root: string) => CodeGenerator {
  const { input, out } = checkOptions(generatorName, generateOptions, options)
  return (root) => {
    const locate = (path: string): string => (isAbsolute(path) ? path : join(root, path))
    return {
      name: generatorName,
      directory: locate(out),
      async render({ dependOn, signal }) {
        const devices = await loadDevices(await findDeviceFiles([input].flat().map(locate), dependOn), { signal })
        return devices.flatMap((device) => [
          { path: `${toKebabCase(device.id)}.ts`, content: renderDriver(device) },
          { path: `${toKebabCase(device.id)}.md`, content: renderMarkdown(device) },
        ])
      },
    }
  }
}

/** What `keelson-modbus generate` does. With `check` it only compares. */
export async function generateDrivers({
  check,
  signal,
  ...options
}: GenerateOptions & { check?: boolean; signal?: AbortSignal }): Promise<OutputChanges> {
  return runGenerator(generatorFor(options)('.'), { check, signal })
}
