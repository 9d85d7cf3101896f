/** One measured quantity. A registry entry with scopes gives one of these for each scope. */
export interface Metric<Id extends string = string> {
  /** `domain.key`, or `domain.key#scope`. */
  readonly id: Id
  readonly domain: string
  /** Its name in code, such as `ActivePower_L1`. */
  readonly name: string
  readonly key: string
  readonly scope?: string
  /** Its name in a frame and in the search index, such as `active_power_l1`. */
  readonly field: string
  readonly unit: string
  /** The unit's UCUM code, where `metrics.json` gives one. */
  readonly ucum?: string
  readonly description: string
  readonly profile?: string
  /** Whether it only rises, or resets to zero. */
  readonly counter: boolean
}

/** The content of one registry file. */
export interface Domain<Item extends Metric = Metric> {
  readonly id: string
  readonly name: string
  readonly description: string
  readonly metrics: readonly Item[]
}

/** A measurement. */
export interface MetricValue<Id extends string = string> {
  id: Id
  value: number
  /** The unit that the value is in, by name or symbol. Default: that of its metric. */
  unit?: string | undefined
}

/** Refuses a literal that is not `Known`, and lets a plain `string`, such as a device driver gives, through. */
export type Checked<Given extends string, Known extends string> = string extends Given
  ? Given
  : Given extends Known
    ? Given
    : Known
