let latestProcessorMicros: number | undefined

/** The processor time per operation of the work that was timed last, unless it has been taken already. */
export function takeProcessorTime(): number | undefined {
  const micros = latestProcessorMicros
  latestProcessorMicros = undefined
  return micros
}

/** Notes what an operation cost, for `interleave`. Call it last when the measured work ran in another process. */
export function recordProcessorTime(microsEach: number): void {
  latestProcessorMicros = microsEach
}

/**
 * Starts the clocks. The function that it returns is told how many operations were done, and gives their rate per second.
 * It also records the processor time of this process, user and system, on all its threads.
 */
export function startTiming(): (count: number) => number {
  const usageAtStart = process.cpuUsage()
  const startedAt = performance.now()
  return (count) => {
    const seconds = (performance.now() - startedAt) / 1000
    const { user, system } = process.cpuUsage(usageAtStart)
    recordProcessorTime((user + system) / count)
    return count / seconds
  }
}

/** Times one call of `work`, which does `count` operations. */
export async function ratePerSecond(count: number, work: () => unknown): Promise<number> {
  const stop = startTiming()
  await work()
  return stop(count)
}
