import { startTiming } from '../harness/index.js'

export interface Arrivals {
  /** Counts messages that a handler was given together. Default: one. */
  arrive: (size?: number) => void
  rate: Promise<number>
}

/** The rate from the first arrival to the last, so that connecting is not counted. */
export function timeArrivals(count: number): Arrivals {
  let [seen, untimed] = [0, 0]
  let stop: ((count: number) => number) | undefined
  let finish = (_rate: number): void => {}
  const rate = new Promise<number>((resolve) => (finish = resolve))
  const arrive = (size = 1): void => {
    seen += size
    if (!stop) [stop, untimed] = [startTiming(), size]
    else if (seen === count) finish(stop(count - untimed))
  }
  return { arrive, rate }
}
