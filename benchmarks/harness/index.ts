export { peakMemory, type MemoryRun } from './peak-memory.js'
export { markdownTable, report, type Comparison, type Target } from './report.js'
export { interleave, median, type Figure, type RoundOptions } from './rounds.js'
export { ratePerSecond, recordProcessorTime, startTiming } from './timing.js'
