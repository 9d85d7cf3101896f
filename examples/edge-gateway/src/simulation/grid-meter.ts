const delaySeconds = 1
const noiseW = 10

/** A meter as real ones are: it shows the power of a second ago, with some noise. */
export class LaggingMeter {
  readonly #samples: { seconds: number; watts: number }[] = []
  readonly #random: () => number

  constructor(random = Math.random) {
    this.#random = random
  }

  /** Takes the true power, and gives the reading. */
  measure(seconds: number, watts: number): number {
    const samples = this.#samples
    samples.push({ seconds, watts })
    while (samples[1] && samples[1].seconds <= seconds - delaySeconds) samples.shift()
    return Math.round((samples[0]?.watts ?? watts) + noiseW * (2 * this.#random() - 1))
  }
}
