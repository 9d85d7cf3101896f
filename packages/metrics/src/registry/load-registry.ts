import { readdir } from 'node:fs/promises'
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { DocumentError, loadDocument, type Fault, type LocatedDocument } from '@keelson/config'
import { isKeelsonError, messageOf, withDeadline, type CallOptions } from '@keelson/core'
import type * as z from 'zod'
import { createCatalog, type Catalog } from '../catalog/catalog.js'
import { checkDomains, checkEnums, checkMetrics, type Outlined } from './check-names.js'
import { expandDomain } from './expand-domain.js'
import { registryFile, rootFile, type Choices, type EnumDefinition, type RegistryFile } from './file-schemas.js'
import { registryOutline, rootOutline, type RegistryOutline, type RootOutline } from './outlines.js'

/** All that `metrics.json` and its registry files define. */
export interface Registry {
  enums: readonly EnumDefinition[]
  catalog: Catalog
}

interface Reading {
  signal: AbortSignal
  dependOn: (path: string) => void
  /** Those of each file so far. */
  faults: Fault[][]
}

type Bound<Value, Outline> = Outlined<Outline> & { value: Value | undefined }

const defaultProfiles: EnumDefinition = {
  name: 'MetricProfile',
  description: 'How much detail a metric adds',
  values: [{ value: 'Basic' }, { value: 'Standard' }, { value: 'Advanced' }],
}

function bind<Value extends Outline, Outline>(
  document: LocatedDocument,
  schema: z.ZodType<Value>,
  outline: z.ZodType<Outline>,
  reading: Reading,
): Bound<Value, Outline> {
  const { value, faults } = document.check(schema, { enumCase: 'words' })
  reading.faults.push(faults)
  return { document, value, outline: value ?? document.check(outline).value ?? outline.parse({}) }
}

function choicesOf({ enums }: RootOutline): Choices {
  const valuesOf = (wanted: string): string[] | undefined =>
    enums &&
    [...enums, defaultProfiles].find(({ name }) => name === wanted)?.values?.flatMap(({ value }) => value ?? [])
  return { units: valuesOf('Unit'), profiles: valuesOf('MetricProfile') }
}

async function findRegistryFiles(
  root: string,
  { document, outline }: Outlined<RootOutline>,
  reading: Reading,
): Promise<string[]> {
  const given = outline.registryPath?.trim().replaceAll('\\', '/')
  if (!given) return []
  const folder = isAbsolute(given) ? given : join(dirname(root), given)
  reading.dependOn(folder)
  let problem = `${folder} holds no .json file; add one for each domain`
  try {
    const files = (await readdir(folder))
      .filter((name) => /^[^.].*(?<!\.schema)\.jsonc?$/i.test(name))
      .sort()
      .map((name) => join(folder, name))
      .filter((file) => resolve(file) !== resolve(root))
    if (files.length > 0) return files
  } catch (error) {
    problem = `the folder cannot be read (${messageOf(error)}); give its path relative to this file`
  }
  reading.faults.push([document.fault(['registryPath'], `registryPath: ${problem}`)])
  return []
}

async function readRegistryFiles(
  files: readonly string[],
  choices: Choices,
  reading: Reading,
): Promise<Bound<RegistryFile, RegistryOutline>[]> {
  const schema = registryFile(choices)
  const registries = []
  for (const file of files) {
    reading.dependOn(file)
    try {
      registries.push(bind(await loadDocument(file, { signal: reading.signal }), schema, registryOutline, reading))
    } catch (error) {
      if (reading.signal.aborted || !isKeelsonError(error)) throw error
      reading.faults.push(
        error instanceof DocumentError ? [...error.faults] : [{ file, line: 1, column: 1, message: error.message }],
      )
    }
  }
  return registries
}

const invalidRegistry = (faults: readonly Fault[]): DocumentError =>
  new DocumentError(faults, { code: 'METRICS_INVALID_REGISTRY' })

async function read(path: string, reading: Reading): Promise<Registry> {
  reading.dependOn(path)
  const document = await loadDocument(path, { signal: reading.signal }).catch((error: unknown) => {
    throw error instanceof DocumentError ? invalidRegistry(error.faults) : error
  })
  const root = bind(document, rootFile, rootOutline, reading)
  const files = await findRegistryFiles(path, root, reading)
  const registries = await readRegistryFiles(files, choicesOf(root.outline), reading)
  const faults = [
    ...checkEnums(
      root,
      registries.flatMap(({ outline }) => outline.id ?? []),
    ),
    ...reading.faults.flat(),
    ...checkDomains(registries),
    ...registries.flatMap(checkMetrics),
  ]
  if (faults.length > 0 || !root.value) throw invalidRegistry(faults)

  const { enums } = root.value
  const units = enums.find(({ name }) => name === 'Unit')?.values ?? []
  const domains = registries.flatMap(({ value }) => (value ? expandDomain(value, units) : []))
  return {
    enums: enums.some(({ name }) => name === defaultProfiles.name) ? enums : [...enums, defaultProfiles],
    catalog: createCatalog(domains.sort((a, b) => (a.id < b.id ? -1 : 1))),
  }
}

export async function loadRegistry(
  path: string | URL,
  { signal, timeoutMs = 60_000, dependOn = () => {} }: CallOptions & Partial<Pick<Reading, 'dependOn'>> = {},
): Promise<Registry> {
  const file = path instanceof URL || path.startsWith('file://') ? fileURLToPath(path) : path
  return withDeadline({ operation: `Reading ${file}`, timeoutMs, signal }, (deadline) =>
    read(file, { signal: deadline, dependOn, faults: [] }),
  )
}

/**
 * Reads `metrics.json` and its registries into the catalog that generated code would hold. Throws one
 * `METRICS_INVALID_REGISTRY`, whose `faults` lists every fault of every file. The default deadline is 60 s.
 */
export async function loadCatalog(path: string | URL, options?: CallOptions): Promise<Catalog> {
  return (await loadRegistry(path, options)).catalog
}
