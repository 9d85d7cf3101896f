import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** A directory with these files, removed after the test. */
export function directoryWith(files: Record<string, string | Uint8Array>) {
  const directory = mkdtempSync(join(tmpdir(), 'keelson-config-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content)
  return directory
}

export function thrownBy(work: () => unknown) {
  try {
    work()
  } catch (error) {
    return error as Error & { code: string; faults: object[] }
  }
  throw new Error('Nothing was thrown')
}
