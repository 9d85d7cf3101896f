import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf, isKeelsonError, KeelsonError, messageOf } from '../errors.js'
import { digestOf, formatManifest, isInside, manifestName, parseManifest } from './manifest.js'
import { replaceFiles, type Replacement } from './replace-files.js'

/** One file of a generator's output, by its path within the output folder. */
export interface GeneratedFile {
  /** Relative to the output folder, with forward slashes. */
  path: string
  content: string
}

/** What a run did, or under `check` would do. Paths are relative to the output folder. */
export interface OutputChanges {
  written: string[]
  removed: string[]
  unchanged: string[]
  /** Obsolete, but edited since they were generated, so they stay and are the user's from now on. */
  kept: string[]
  /** Whether the folder already held exactly this output. */
  upToDate: boolean
}

interface Output {
  name: string
  directory: string
}

async function readIfPresent(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path)
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

function byPath(files: readonly GeneratedFile[]): Map<string, string> {
  const seen = new Set<string>()
  for (const { path } of files) {
    // Two names that differ only in case are one file on macOS and Windows.
    const problem = !isInside(path) ? 'is outside the output folder' : seen.has(path.toLowerCase()) && 'comes up twice'
    if (problem) {
      throw new KeelsonError(`The generated file "${path}" ${problem}`, { code: 'GENERATE_BAD_PATH', kind: 'invalid' })
    }
    seen.add(path.toLowerCase())
  }
  return new Map(files.map(({ path, content }) => [path, content]))
}

async function plan({ name, directory }: Output, files: Map<string, string>): Promise<[OutputChanges, Replacement[]]> {
  const manifest = await readIfPresent(join(directory, manifestName(name)))
  const owned = parseManifest(manifest?.toString() ?? '')
  const changes: OutputChanges = { written: [], removed: [], unchanged: [], kept: [], upToDate: false }
  const replacements: Replacement[] = []
  const foreign: string[] = []
  // Removals go first: where letter case is ignored, an obsolete name can be the same file as a new one.
  for (const [path, digests] of owned) {
    const before = files.has(path) ? undefined : await readIfPresent(join(directory, path))
    if (!before) continue
    const isOurs = digests.includes(digestOf(before.toString()))
    changes[isOurs ? 'removed' : 'kept'].push(path)
    if (isOurs) replacements.push({ path, before, after: undefined })
  }
  const vacated = new Set(changes.removed.map((path) => path.toLowerCase()))
  for (const [path, after] of files) {
    const before = vacated.has(path.toLowerCase()) ? undefined : await readIfPresent(join(directory, path))
    const isSame = before !== undefined && digestOf(before.toString()) === digestOf(after)
    changes[isSame ? 'unchanged' : 'written'].push(path)
    if (isSame) continue
    if (before && !owned.has(path)) foreign.push(join(directory, path))
    replacements.push({ path, before, after })
  }
  if (foreign.length > 0) {
    throw new KeelsonError(
      `${name} did not write ${foreign.join(', ')}, and will not replace what is there. Move it, or choose another output folder`,
      { code: 'GENERATE_FOREIGN_FILE', kind: 'conflict' },
    )
  }
  const after = formatManifest(name, files)
  if (digestOf(manifest?.toString() ?? '') !== digestOf(after)) {
    replacements.push({ path: manifestName(name), before: manifest, after })
  }
  return [{ ...changes, upToDate: replacements.length === 0 }, replacements]
}

/** Makes the folder hold these files, and none that this generator wrote earlier. `check` only compares. */
export async function syncOutput(
  output: Output,
  files: readonly GeneratedFile[],
  check: boolean,
): Promise<OutputChanges> {
  try {
    const [changes, replacements] = await plan(output, byPath(files))
    if (!check && !changes.upToDate) await replaceFiles(output.directory, replacements)
    return changes
  } catch (cause) {
    if (isKeelsonError(cause)) throw cause
    throw new KeelsonError(`Could not update ${output.directory}: ${messageOf(cause)}`, {
      code: 'GENERATE_WRITE_FAILED',
      kind: 'internal',
      cause,
    })
  }
}
