import { didYouMean } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Catalog } from '../catalog/catalog.js'
import { isFiniteNumber, isRecord, withoutNegativeZero, type Frame } from './frame.js'
import { readHeader, type Issue } from './header.js'

/** Whether a field that the registry lacks fails a frame or is dropped. */
export interface FrameSchemaOptions {
  /** What to do with a field or domain that the catalog lacks, as a newer sender may have. Default: `refuse`. */
  unknownFields?: 'refuse' | 'drop'
}

/** A Standard Schema that answers at once. */
export interface FrameSchema<Output> extends StandardSchemaV1<Output> {
  readonly '~standard': Omit<StandardSchemaV1.Props<Output>, 'validate'> & {
    readonly validate: (value: unknown) => StandardSchemaV1.Result<Output>
  }
}

const headerKeys = ['timestamp', 'gatewayId', 'asset']
const assetKeys = new Set(['id', 'type', 'name'])
const mostIssues = 20

export function createFrameSchema(catalog: Catalog, { unknownFields }: FrameSchemaOptions = {}): FrameSchema<Frame> {
  const fieldsByDomain = new Map(
    catalog.domains.map(({ id, metrics }) => [id, new Set(metrics.map(({ field }) => field))]),
  )
  const frameKeys = new Set([...headerKeys, ...fieldsByDomain.keys()])

  function knownKeys(object: object, known: ReadonlySet<string>, issues: Issue[], ...parent: string[]): string[] {
    return Object.keys(object).filter((key) => {
      if (known.has(key)) return true
      if (unknownFields !== 'drop' && issues.length < mostIssues) {
        issues.push({ path: [...parent, key], message: `is not a known field${didYouMean(key, known)}` })
      }
      return false
    })
  }

  function readValues(given: unknown, domain: string, fields: ReadonlySet<string>, issues: Issue[]): object {
    const values: Record<string, number> = {}
    if (!isRecord(given)) {
      issues.push({ path: [domain], message: 'must be an object of numbers' })
      return values
    }
    for (const field of knownKeys(given, fields, issues, domain)) {
      // .NET writes null for an absent value.
      const value = given[field] ?? null
      if (isFiniteNumber(value)) values[field] = withoutNegativeZero(value)
      else if (value !== null) issues.push({ path: [domain, field], message: 'must be a finite number' })
    }
    return values
  }

  function validate(given: unknown): StandardSchemaV1.Result<Frame> {
    if (!isRecord(given)) return { issues: [{ message: 'A frame must be an object' }] }
    const issues: Issue[] = []
    const frame: Frame = { ...readHeader(given, issues) }
    if (isRecord(given.asset)) knownKeys(given.asset, assetKeys, issues, 'asset')
    for (const domain of knownKeys(given, frameKeys, issues)) {
      const fields = fieldsByDomain.get(domain)
      const values = given[domain] ?? null
      if (fields && values !== null) frame[domain] = readValues(values, domain, fields, issues)
    }
    return issues.length > 0 ? { issues: issues.slice(0, mostIssues) } : { value: frame }
  }

  return { '~standard': { version: 1, vendor: 'keelson', validate } }
}
