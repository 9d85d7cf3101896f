interface Lanes<Job> {
  writes: Job[]
  reads: Job[]
}

/** After this many writes in a row a waiting read gets a turn, so that a busy control loop still sees measurements. */
const longestRunOfWrites = 8

/** Writes go first, and units take turns. Each unit's writes, and its reads, keep their order. */
export class FairQueue<Job extends { unitId: number; lane: 'writes' | 'reads' }> {
  readonly lengths = { writes: 0, reads: 0 }
  /** In the order of their turns. */
  readonly #units = new Map<number, Lanes<Job>>()
  #runOfWrites = 0

  add(job: Job, position: 'first' | 'last' = 'last'): void {
    let lanes = this.#units.get(job.unitId)
    if (!lanes) this.#units.set(job.unitId, (lanes = { writes: [], reads: [] }))
    if (position === 'first') lanes[job.lane].unshift(job)
    else lanes[job.lane].push(job)
    this.lengths[job.lane]++
  }

  remove(job: Job): void {
    const lane = this.#units.get(job.unitId)?.[job.lane] ?? []
    const index = lane.indexOf(job)
    if (index < 0) return
    lane.splice(index, 1)
    this.lengths[job.lane]--
  }

  /** A write to a silent unit would hold the line for a whole timeout, so it waits for its unit's turn. */
  take(isSilent: (unitId: number) => boolean): Job | undefined {
    const job =
      (this.#runOfWrites >= longestRunOfWrites ? this.#find(({ reads }) => reads[0]) : undefined) ??
      (this.lengths.writes > 0 ? this.#find(({ writes }, id) => (isSilent(id) ? undefined : writes[0])) : undefined) ??
      this.#find(({ writes, reads }) => writes[0] ?? reads[0])
    if (!job) return undefined
    this.remove(job)
    this.#runOfWrites = job.lane === 'writes' && this.lengths.reads > 0 ? this.#runOfWrites + 1 : 0
    const lanes = this.#units.get(job.unitId)
    if (lanes && this.#units.size > 1) {
      this.#units.delete(job.unitId)
      this.#units.set(job.unitId, lanes)
    }
    return job
  }

  #find(pick: (lanes: Lanes<Job>, unitId: number) => Job | undefined): Job | undefined {
    for (const [unitId, lanes] of this.#units) {
      const job = pick(lanes, unitId)
      if (job) return job
    }
    return undefined
  }
}
