import { nearestName } from '@keelson/core'
import type { Restriction } from './content/choose-type.js'
import type { TypeCatalog } from './content/type-catalog.js'
import { quote, storageError } from './errors.js'
import { parseFileId, type FileLocation } from './naming/file-id.js'
import { checkKey, isBucketName, keyFault } from './naming/names.js'
import type { BucketRules, CheckedOptions } from './options.js'
import type { FileReference } from './storage.js'

export interface Bucket {
  restriction: Restriction | undefined
  maxBytes: number
}

/** The buckets that an instance may use. No name or id reaches any other. */
export class Buckets {
  readonly declared: readonly string[]
  readonly #known = new Map<string, Bucket>()
  readonly #other: Bucket | undefined
  readonly #prefix: string
  readonly #catalog: TypeCatalog

  constructor({ buckets, otherBuckets, bucketPrefix }: CheckedOptions, catalog: TypeCatalog) {
    this.declared = Object.keys(buckets)
    this.#catalog = catalog
    this.#prefix = bucketPrefix
    this.#other = otherBuckets && this.#compile(otherBuckets)
    for (const [name, rules] of Object.entries(buckets)) this.add(name, rules)
  }

  add(name: string, rules: BucketRules): void {
    this.#known.set(name, this.#compile(rules))
  }

  find(name: string): Bucket | undefined {
    return this.#known.get(name) ?? (this.#other && isBucketName(name, this.#prefix) ? this.#other : undefined)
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

  #compile({ accept, maxBytes }: BucketRules): Bucket {
    const names = [accept].flat()
    return { maxBytes, restriction: accept === 'any' ? undefined : { names, types: this.#catalog.expand(names) } }
  }
}
