/** A part of a bucket that already exists. */
export interface BucketLocation {
  /** The real bucket. `bucketPrefix` does not go before it. */
  bucket: string
  /** Goes before every key, and ends in a slash. Default: none. */
  prefix?: string
}

/** Whether a key of one could name a file of the other. */
export function overlaps(one: BucketLocation, other: BucketLocation): boolean {
  const [first, second] = [one.prefix ?? '', other.prefix ?? '']
  return one.bucket === other.bucket && (first.startsWith(second) || second.startsWith(first))
}
