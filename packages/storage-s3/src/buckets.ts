import { nearestName } from '@keelson/core'
import type { Restriction } from './content/choose-type.js'
import type { TypeCatalog } from './content/type-catalog.js'
import { quote, storageError } from './errors.js'
import { overlaps, type BucketLocation } from './naming/bucket-location.js'
import { parseFileId, type FileLocation } from './naming/file-id.js'
import { checkKey, isBucketName, keyFault } from './naming/names.js'
import type { BucketRules, CheckedOptions } from './options.js'
import type { FileReference } from './storage.js'
import { mergeWriteOptions, type WriteOptions } from './write-options.js'

export interface Bucket {
  restriction: Restriction | undefined
  maxBytes: number
  location: BucketLocation | undefined
  keeping: WriteOptions
}

/** The buckets that an instance may use. No name or id reaches any other. */
export class Buckets {
  readonly declared: readonly string[]
  readonly #known = new Map<string, Bucket>()
  readonly #other: Bucket | undefined
  readonly #prefix: string
  readonly #catalog: TypeCatalog
  readonly #keeping: WriteOptions
  /** Real buckets that hold a location. `otherBuckets` must not open one as a whole. */
  readonly #shared = new Set<string>()

  constructor(options: CheckedOptions, catalog: TypeCatalog) {
    const { buckets, otherBuckets, bucketPrefix } = options
    this.declared = Object.keys(buckets)
    this.#catalog = catalog
    this.#prefix = bucketPrefix
    this.#keeping = mergeWriteOptions({}, options)
    this.#other = otherBuckets && this.#compile(otherBuckets)
    for (const [name, rules] of Object.entries(buckets)) this.add(name, rules)
  }

  add(name: string, rules: BucketRules): void {
    this.#known.set(name, this.#compile(rules))
    if (rules.location) this.#shared.add(rules.location.bucket)
  }

  find(name: string): Bucket | undefined {
    const known = this.#known.get(name)
    if (known || !this.#other) return known
    return isBucketName(name, this.#prefix) && !this.#shared.has(this.#prefix + name) ? this.#other : undefined
  }

  locationOf(name: string): BucketLocation {
    return this.#known.get(name)?.location ?? { bucket: this.#prefix + name }
  }

  /** Throws unless the bucket can have this place to itself. A bucket stays where it is. */
  checkPlace(name: string, location = this.locationOf(name)): void {
    const { bucket, prefix = '' } = this.locationOf(name)
    if (this.#known.has(name) && (bucket !== location.bucket || prefix !== (location.prefix ?? '')))
      throw storageError('INVALID_ARGUMENT', `The bucket ${quote(name)} already has another location`)
    if (!this.#shared.has(location.bucket) && location.bucket === this.#prefix + name) return
    if ([...this.#known.keys()].some((other) => other !== name && overlaps(location, this.locationOf(other))))
      throw storageError('INVALID_ARGUMENT', `The bucket ${quote(name)} would share keys with another`)
  }

  require(name: string): Bucket {
    const bucket = this.find(name)
    if (bucket) return bucket
    // Names made at run time may be other tenants', so they are never suggested.
    const nearest = nearestName(String(name), this.declared)
    const advice = nearest ? `Did you mean "${nearest}"?` : 'Declare it in buckets, or call createBucket()'
    throw storageError('BUCKET_NOT_FOUND', `The bucket ${quote(String(name))} is not declared. ${advice}`)
  }

  /** A bad id comes from outside, and learns only that there is no such file. */
  locate(reference: FileReference): FileLocation {
    if (typeof reference === 'object' && reference !== null) {
      const { bucket, key } = reference
      this.require(bucket)
      checkKey(key)
      return { bucket, key }
    }
    const location = parseFileId(reference)
    if (location && this.find(location.bucket) && !keyFault(location.key)) return location
    throw storageError('FILE_NOT_FOUND', 'There is no file with this id')
  }

  #compile(rules: BucketRules): Bucket {
    const { accept, maxBytes, location } = rules
    const names = [accept].flat()
    const restriction = accept === 'any' ? undefined : { names, types: this.#catalog.expand(names) }
    return { maxBytes, restriction, location, keeping: mergeWriteOptions(this.#keeping, rules) }
  }
}
