import { spawn } from 'node:child_process'
import { once } from 'node:events'
import type { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'

export interface MemoryRun {
  /** The peak resident memory. It includes Node, and for a TypeScript file its loader. */
  peakMiB: number
  stdout: string
}

const probe = new URL('peak-memory-probe.js', import.meta.url).href

/** Runs a script to its end in a new process. Rejects unless it exits with 0. */
export async function peakMemory(script: URL, args: readonly string[] = []): Promise<MemoryRun> {
  const file = fileURLToPath(script)
  const loader = file.endsWith('.ts') ? ['--import', 'tsx'] : []
  const child = spawn(process.execPath, ['--expose-gc', ...loader, '--import', probe, file, ...args], {
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
  })
  const [stdout, peakKiB] = await Promise.all([
    text(child.stdout as Readable),
    text(child.stdio[3] as Readable),
    once(child, 'close'),
  ])
  if (child.exitCode !== 0) throw new Error(`${file} exited with ${child.exitCode ?? child.signalCode}`)
  return { peakMiB: Number.parseInt(peakKiB) / 1024, stdout }
}
