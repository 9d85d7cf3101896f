// Loaded into a measured process. At exit it writes the peak resident memory, in KiB, to descriptor 3.
import { readFileSync, writeSync } from 'node:fs'
import { isMainThread } from 'node:worker_threads'

function peakKiB() {
  // On Linux, maxRSS starts at the size of the parent that forked this process.
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS
  return /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]
}

if (isMainThread) process.on('exit', () => writeSync(3, `${peakKiB()}\n`))
