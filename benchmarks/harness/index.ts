export { peakMemory, type MemoryRun } from './peak-memory.js'
export { markdownTable, report, type Comparison, type Target } from './report.js'
export { interleave, median, ratePerSecond, type Figure, type RoundOptions } from './rounds.js'
