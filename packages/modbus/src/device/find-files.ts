import { readdir, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { KeelsonError } from '@keelson/core'

async function expand(input: string, dependOn: (path: string) => void): Promise<string[]> {
  const isPattern = basename(input).includes('*')
  const folder = isPattern ? dirname(input) : input
  dependOn(folder)
  if (!isPattern && !(await stat(input).catch(() => undefined))?.isDirectory()) return [input]
  const pattern = isPattern
    ? new RegExp(
        `^${basename(input)
          .replace(/[^\w*]/g, '\\$&')
          .replaceAll('*', '.*')}$`,
      )
    : /\.ya?ml$/i
  const names = (await readdir(folder).catch(() => [])).filter((name) => !name.startsWith('.') && pattern.test(name))
  if (names.length === 0) {
    throw new KeelsonError(`No device file matches ${input}`, { code: 'MODBUS_NO_DEVICE_FILES', kind: 'invalid' })
  }
  return names.sort().map((name) => join(folder, name))
}

/** Each input is a file, a folder of YAML files, or has `*` in its last part, which not every shell expands. */
export async function findDeviceFiles(
  inputs: readonly string[],
  dependOn: (path: string) => void = () => {},
): Promise<string[]> {
  const paths = new Set((await Promise.all(inputs.map((input) => expand(input, dependOn)))).flat())
  for (const path of paths) dependOn(path)
  return [...paths]
}
