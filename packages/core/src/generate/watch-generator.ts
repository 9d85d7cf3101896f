import { readdirSync, statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { runGenerator, type CodeGenerator } from './generator.js'
import type { OutputChanges } from './sync-output.js'

/** Where a watcher reports its changes and errors, and the signal that ends it. */
export interface WatchOptions {
  signal: AbortSignal
  onChanges: (changes: OutputChanges) => void
  onError: (error: unknown) => void
  /** Default: 200. */
  intervalMs?: number
}

function fingerprint(path: string): string {
  try {
    const stats = statSync(path)
    return stats.isDirectory() ? readdirSync(path).join('/') : `${stats.ino} ${stats.size} ${stats.ctimeMs}`
  } catch {
    return 'missing'
  }
}

/**
 * Generates now and after each change to an input, and resolves when `signal` aborts. A failed run does not end it. It
 * polls, which also sees a file that an editor replaces, a folder that is created later, and a mounted volume.
 */
export async function watchGenerator(
  generator: CodeGenerator,
  { signal, onChanges, onError, intervalMs = 200 }: WatchOptions,
): Promise<void> {
  while (!signal.aborted) {
    const inputs = new Map<string, string>()
    const dependOn = (path: string): void => void inputs.set(path, inputs.get(path) ?? fingerprint(path))
    await runGenerator(generator, { dependOn, signal }).then(onChanges, (error: unknown) => {
      if (!signal.aborted) onError(error)
    })
    do await sleep(intervalMs, undefined, { signal }).catch(() => {})
    while (!signal.aborted && [...inputs].every(([path, seen]) => fingerprint(path) === seen))
  }
}
