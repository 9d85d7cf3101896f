import { describeFieldErrors, KeelsonError, toFieldErrors } from '@keelson/core'
import { isRecord, type AssetInfo, type FrameHeader, type FrameSource } from './frame.js'

export interface Issue {
  path: string[]
  message: string
}

/** Keeps a dimension within Elasticsearch's 1,024 bytes. */
const longestText = 256
const isoDateTime = /^(\d{4}-\d\d-\d\d)T(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:\d\d)$/
const earliest = Date.parse('0000-01-01T00:00:00.000Z')
const latest = Date.parse('9999-12-31T23:59:59.999Z')

function parseDate(text: string): Date | undefined {
  const day = isoDateTime.exec(text)?.[1]
  // `Date` turns the 30th of February into a day in March.
  return day && new Date(day).getUTCDate() === Number(day.slice(-2)) ? new Date(text) : undefined
}

function readTimestamp(value: unknown, issues: Issue[]): string {
  const date = typeof value === 'string' ? parseDate(value) : value
  if (date instanceof Date && date.getTime() >= earliest && date.getTime() <= latest) return date.toISOString()
  issues.push({ path: ['timestamp'], message: 'must be a date and time with a zone, such as 2026-01-31T12:00:00Z' })
  return ''
}

function readText(value: unknown, shortest: number, issues: Issue[], ...path: string[]): string {
  if (typeof value === 'string' && value.length >= shortest && value.length <= longestText) return value
  issues.push({ path, message: `must be text of ${shortest} to ${longestText} characters` })
  return ''
}

function readAsset(value: unknown, issues: Issue[]): AssetInfo {
  const { id, type = null, name = null } = isRecord(value) ? value : {}
  const asset: AssetInfo = { id: readText(id, 1, issues, 'asset', 'id') }
  if (type !== null) asset.type = readText(type, 0, issues, 'asset', 'type')
  if (name !== null) asset.name = readText(name, 0, issues, 'asset', 'name')
  return asset
}

/** A copy in normal form. It is valid only if nothing was added to `issues`. */
export function readHeader(source: Partial<Record<keyof FrameHeader, unknown>>, issues: Issue[]): FrameHeader {
  return {
    timestamp: readTimestamp(source.timestamp, issues),
    gatewayId: readText(source.gatewayId, 1, issues, 'gatewayId'),
    asset: readAsset(source.asset, issues),
  }
}

/** A copy in normal form. Throws `METRICS_INVALID_FRAME`. */
export function checkHeader(source: FrameSource): FrameHeader {
  const issues: Issue[] = []
  const header = readHeader(source, issues)
  if (issues.length === 0) return header
  throw new KeelsonError(`Invalid frame: ${describeFieldErrors(toFieldErrors(issues, '.'))}`, {
    code: 'METRICS_INVALID_FRAME',
    kind: 'invalid',
  })
}
